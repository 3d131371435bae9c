"""Photograph a built page as PNG tiles, with its solutions and notes unfolded."""

import argparse
from pathlib import Path

from tools import BUILD
from tools.browser import PHONE, WIDE, chromium, load, open_dropdowns, serve
from tools.pages import find_page

TILE_HEIGHT = 1600
OVERLAP = 60


def photograph(
    site: Path, docname: str, stem: Path, *, phone: bool, dark: bool, code: bool
) -> None:
    size = {"width": (PHONE if phone else WIDE)["width"], "height": TILE_HEIGHT}
    stem.parent.mkdir(parents=True, exist_ok=True)
    for old in stem.parent.glob(f"{stem.name}-[0-9][0-9].png"):
        old.unlink()
    with serve(site) as address, chromium() as browser:
        tab = browser.new_page(viewport=size, color_scheme="dark" if dark else "light")
        tab.on("pageerror", lambda error: print(f"JavaScript error: {error}"))
        load(tab, f"{address}{docname}.html")
        tab.add_style_tag(
            content="* { transition: none !important; scroll-behavior: auto !important }"
            ".bd-header-article { position: static !important } #pst-back-to-top { opacity: 0 }"
        )
        open_dropdowns(tab, code=code)
        for text in tab.locator("mjx-merror, mjx-mtext[style*='red']").all_inner_texts():
            print(f"Mathematics error: {text}")
        height = tab.evaluate("document.documentElement.scrollHeight")
        for index, top in enumerate(range(0, height - OVERLAP, TILE_HEIGHT - OVERLAP), 1):
            tab.evaluate("top => window.scrollTo(0, top)", top)
            path = f"{stem}-{index:02}.png"
            tab.screenshot(path=path)
            print(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", help="such as belkina, after `make page PAGE=belkina`")
    parser.add_argument("--book", action="store_true", help="take it from `make book` instead")
    parser.add_argument("--phone", action="store_true", help="375 pixels wide, not 1280")
    parser.add_argument("--dark", action="store_true", help="in the dark theme")
    parser.add_argument("--code", action="store_true", help="unfold the code too")
    parser.add_argument("--out", type=Path, default=BUILD / "screenshots", help="the tiles' folder")
    options = parser.parse_args()
    page = find_page(options.page)
    site = BUILD / "html" if options.book else BUILD / "page" / page.name / "html"
    if not (site / f"{page.docname}.html").exists():
        command = "make book" if options.book else f"make page PAGE={page.name}"
        raise SystemExit(f"{page.name} is not built: run `{command}` first")
    stem = f"{page.name}-{'phone' if options.phone else 'wide'}{'-dark' * options.dark}"
    photograph(
        site,
        page.docname,
        options.out / stem,
        phone=options.phone,
        dark=options.dark,
        code=options.code,
    )


if __name__ == "__main__":
    main()
