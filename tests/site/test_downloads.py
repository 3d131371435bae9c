"""What the built site offers beside its pages. Run by `make check-site`."""

import re

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

from tools import BUILD
from tools.browser import load
from tools.execute import executed
from tools.generated import public_modules, recorded_checks
from tools.labels import label_texts
from tools.pages import listed_pages

SITE = BUILD / "html"
NOTEBOOKS = [page for page in listed_pages() if page.is_notebook]
each_notebook = pytest.mark.parametrize("page", NOTEBOOKS, ids=lambda page: page.name)


def parsed(docname):
    return BeautifulSoup((SITE / f"{docname}.html").read_text(encoding="utf-8"), "html.parser")


@each_notebook
def test_the_download_button_gives_a_plain_notebook(page):
    link = parsed(page.docname).select_one("a.btn-download-source-button")["href"]
    notebook = nbformat.read((SITE / page.docname).parent / link, as_version=4)
    nbformat.validate(notebook)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert re.findall(r"\{[\w:-]+\}`.*|[`:]{3}\{.*|^\(.*\)=$|^:\w+:.*", prose, re.MULTILINE) == []


@each_notebook
def test_the_download_numbers_things_as_the_site_does(page):
    soup = parsed(page.docname)
    for label, text in label_texts(listed_pages()).items():
        anchor = re.sub(r"[^a-z0-9]+", "-", label.lower())
        element = soup.find(id=[label, anchor, f"equation-{anchor}"])
        if element and text[0] != "“":
            assert element.select_one(".eqno, .caption-number").get_text().strip(" #") == text


def test_the_checks_page_has_every_check():
    counts = [len(recorded_checks(executed(page))) for page in NOTEBOOKS]
    tables = parsed("checks").select("article section section table")
    assert [len(table.select("tbody tr")) for table in tables] == [n for n in counts if n]


def test_the_reference_has_every_public_name():
    documented = {entry["id"].rpartition(".")[2] for entry in parsed("api").select("dt.sig[id]")}
    for module in public_modules():
        assert {name for name in module.__all__ if callable(getattr(module, name))} <= documented


def test_search_finds_a_page(browser, site):
    tab = browser.new_page()
    load(tab, f"{site}search.html?q=bibliography")
    expect(tab.locator("#search-results a[href^=bibliography]").first).to_be_visible()
    tab.close()
