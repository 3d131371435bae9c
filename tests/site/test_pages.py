"""Every page of the built site, in Chromium at a phone's width. Run by `make check-site`."""

from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tools.browser import PHONE, WIDE, load, open_dropdowns
from tools.pages import listed_pages

PAGES = {page.docname: page for page in listed_pages()}


@pytest.fixture(scope="module", params=[*PAGES, "search", "genindex"])
def visit(request, browser, site):
    """A page with everything unfolded, and a record of what went wrong while it was open."""
    tab = browser.new_page(viewport=PHONE)
    visit = SimpleNamespace(tab=tab, page=PAGES.get(request.param), outside=[], errors=[])

    def refuse(route):
        visit.outside.append(route.request.url)
        route.abort()

    def note_console(message):
        if message.type == "error" and not message.location["url"].endswith("favicon.ico"):
            visit.errors.append(f"{message.text} {message.location['url']}")

    tab.route(lambda url: not url.startswith(site), refuse)
    tab.on("pageerror", lambda error: visit.errors.append(str(error)))
    tab.on("console", note_console)
    load(tab, f"{site}{request.param}.html")
    open_dropdowns(tab, code=True)
    yield visit
    tab.close()


def test_the_mathematics_is_typeset(visit):
    tab = visit.tab
    assert tab.locator("article .math:not(:has(mjx-container))").all_inner_texts() == []
    # MathJax draws a command that it does not know in red, and reports no error.
    faulty = tab.locator("mjx-assistive-mml :is(merror, [mathcolor=red])")
    assert faulty.all_text_contents() == []
    if visit.page and visit.page.is_chapter:
        assert tab.locator("article mjx-container").count() > 0


def test_no_markup_is_left_raw(visit):
    raw = visit.tab.evaluate(
        r"""() => {
            const main = document.querySelector("main").cloneNode(true);
            for (const part of main.querySelectorAll("pre, code, script, .math, dl.py"))
                part.remove();
            const markup = /.{0,30}(\$|\{(glue|cite|ref|numref|eq)\b|\*\*).{0,30}/g;
            return main.textContent.match(markup);
        }"""
    )
    assert raw is None


def test_every_picture_loads_and_is_described(visit):
    pictures = visit.tab.locator("article img").evaluate_all(
        "images => images.map((image) => [image.src, image.naturalWidth, image.alt])"
    )
    # Sphinx gives a picture without a description its own path.
    assert [src for src, width, alt in pictures if not width or not alt or "_images" in alt] == []


def test_each_slider_moves_by_keyboard(visit):
    sliders = visit.tab.locator(".ruinlab-slider").all()
    assert sliders or not (visit.page and visit.page.is_chapter)
    for slider in sliders:
        control = slider.get_by_role("slider")
        states = []
        for key in ("Home", "ArrowRight", "End"):
            control.press(key)
            paths = slider.locator("svg svg path").evaluate_all(
                "paths => paths.map((path) => path.getAttribute('d'))"
            )
            states.append((control.input_value(), slider.locator("label").inner_text(), paths))
        (first, first_label, first_paths), (second, _, _), (_, last_label, last_paths) = states
        assert (first, second) == ("0", "1")
        assert first_label != last_label and first_paths != last_paths
        assert slider.locator("svg text").count() >= 6  # two labels, and ticks on both axes
        assert visit.tab.url.endswith(f"{visit.page.docname}.html")


@pytest.mark.parametrize("size", [WIDE, PHONE], ids=["wide", "phone"])
def test_the_page_does_not_scroll_sideways(visit, size):
    visit.tab.set_viewport_size(size)
    visit.tab.evaluate("new Promise((done) => setTimeout(() => requestAnimationFrame(done), 300))")
    assert visit.tab.evaluate("document.documentElement.scrollWidth") <= size["width"]
    # Nor may the theme hide the excess by cutting it off.
    text = visit.tab.locator(".bd-article, main").last
    assert text.evaluate("box => box.scrollWidth - box.clientWidth") <= 1


def test_the_menu_opens_on_a_phone(visit):
    tab = visit.tab
    tab.set_viewport_size(PHONE)
    link = tab.locator(".bd-sidenav a").first
    expect(link).not_to_be_in_viewport()
    tab.locator("button.primary-toggle:visible").click()
    expect(link).to_be_in_viewport()
    tab.keyboard.press("Escape")


def test_no_outside_request_and_no_error(visit):
    assert visit.outside == []
    assert visit.errors == []
