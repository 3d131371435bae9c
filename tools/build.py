"""Build the site, or one page of it, with warnings as errors.

python -m tools.build [--page NAME]
"""

import argparse
import copy
import shutil
from pathlib import Path
from typing import Any

import nbformat
import yaml
from jupyter_book.sphinx import build_sphinx
from nbformat import NotebookNode

from tools import BOOK, BUILD, ROOT, generated
from tools.execute import code_cells, executed, for_each, locked
from tools.labels import label_texts
from tools.pages import Page, find_page, listed_pages
from tools.plain import plain_notebook

HEAVIEST_SVG = 250_000  # bytes; a denser figure is shown as PNG


def assemble(pages: list[Page], notebooks: dict[Page, NotebookNode], folder: Path) -> None:
    """Put what Sphinx reads in a folder: these pages, and all in book/ that is not a page."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(BOOK, folder, ignore=shutil.ignore_patterns("*.md", "*.ipynb"))
    for page in pages:
        if page in notebooks:
            name, text = f"{page.docname}.ipynb", _for_sphinx(notebooks[page])
        else:
            name, text = f"{page.docname}.md", generated.fill(page.text, notebooks)
        (folder / name).write_text(text, encoding="utf-8")


def _for_sphinx(notebook: NotebookNode) -> str:
    notebook = copy.deepcopy(notebook)
    notebook.metadata.pop("jupytext", None)
    for cell in code_cells(notebook):
        for output in cell.outputs:
            if len(output.get("data", {}).get("image/svg+xml", "")) > HEAVIEST_SVG:
                del output.data["image/svg+xml"]
            # A fixed height would squash the picture on a narrow page.
            output.get("metadata", {}).get("image/png", {}).pop("height", None)
    return nbformat.writes(notebook)


def sphinx(folder: Path, builder: str, contents: Path, **settings: Any) -> None:
    """Build folder/source into folder/<builder>."""
    failed = build_sphinx(
        folder / "source",
        folder / builder,
        doctreedir=folder / f".doctrees-{builder}",
        noconfig=True,
        path_config=str(ROOT / "_config.yml"),
        confoverrides={
            "external_toc_path": str(contents),
            "latex_individualpages": False,
            **settings,
        },
        builder=builder,
        freshenv=True,  # or a second build would pass over the pages that warned in the first
        warningiserror=True,
        keep_going=True,
        quiet=True,
    )
    if failed:
        raise SystemExit("The build failed: every warning above counts as an error.")


def download_path(site: Path, page: Page) -> Path:
    """Where the page's download button points."""
    return site / "_sources" / f"{page.docname}.ipynb"


def build_site() -> None:
    pages = listed_pages()
    notebooks = for_each(executed, pages)
    with locked(BUILD / ".lock"):
        assemble(pages, notebooks, BUILD / "source")
        shutil.rmtree(BUILD / "html", ignore_errors=True)  # or old pages and figures would pile up
        sphinx(BUILD, "html", ROOT / "_toc.yml")
        labels = label_texts(pages)
        for page, notebook in notebooks.items():
            nbformat.write(plain_notebook(notebook, labels), download_path(BUILD / "html", page))
    print("The book is at _build/html/index.html")


def build_page(page: Page) -> None:
    """Build one page, with the bibliography that its citations point to."""
    folder = BUILD / "page" / page.name
    pages = list(dict.fromkeys([page, find_page("bibliography")]))
    notebooks = for_each(executed, pages)
    contents = {"root": page.docname, "entries": [{"file": other.docname} for other in pages[1:]]}
    with locked(folder / ".lock"):
        assemble(pages, notebooks, folder / "source")
        (folder / "_toc.yml").write_text(yaml.safe_dump({k: v for k, v in contents.items() if v}))
        sphinx(folder, "html", folder / "_toc.yml", ruinlab_lone_page=page.name)
    print(f"The page is at {(folder / 'html' / page.docname).relative_to(ROOT)}.html")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--page", help="build this page alone, into _build/page/PAGE")
    name = parser.parse_args().page
    build_site() if name is None else build_page(find_page(name))
