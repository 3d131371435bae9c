"""Write the students' notebooks, and every figure as SVG and PNG, to _build/handouts."""

import base64
import shutil
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from tools import BUILD
from tools.execute import code_cells, executed, for_each
from tools.labels import label_texts
from tools.pages import listed_pages
from tools.plain import plain_notebook

HANDOUTS = BUILD / "handouts"


def export_figures(notebook: NotebookNode, folder: Path) -> int:
    """Name each figure by its place on the page and its label, and return how many there are."""
    figures = [
        (cell.metadata.get("mystnb", {}).get("figure", {}).get("name"), output.data)
        for cell in code_cells(notebook)
        for output in cell.outputs
        if "image/png" in output.get("data", {})
    ]
    for number, (label, data) in enumerate(figures, 1):
        folder.mkdir(parents=True, exist_ok=True)
        stem = f"{number:02}-{label or ('slider' if 'text/html' in data else 'figure')}"
        (folder / f"{stem}.png").write_bytes(base64.b64decode(data["image/png"]))
        (folder / f"{stem}.svg").write_text(data["image/svg+xml"], encoding="utf-8")
    return len(figures)


def main() -> None:
    pages = listed_pages()
    labels = label_texts(pages)
    notebooks = for_each(executed, pages)
    shutil.rmtree(HANDOUTS, ignore_errors=True)
    (HANDOUTS / "notebooks").mkdir(parents=True)
    chapters = [page for page in notebooks if page.is_chapter]
    for number, page in enumerate(chapters, 1):
        handout = plain_notebook(notebooks[page], labels, solutions=False)
        nbformat.write(handout, HANDOUTS / "notebooks" / f"{number}-{page.name}.ipynb")
    figures = sum(
        export_figures(ran, HANDOUTS / "figures" / p.name) for p, ran in notebooks.items()
    )
    print(f"Wrote {len(chapters)} notebooks and {figures} figures to _build/handouts")


if __name__ == "__main__":
    main()
