"""Open the chapters in JupyterLab, as notebooks of the reader's own in the folder notebooks/.

python -m tools.lab [JUPYTERLAB OPTION ...]
"""

import os
import sys

import nbformat

from tools import BUILD, ROOT
from tools.execute import executed, for_each, private_jupyter
from tools.labels import label_texts
from tools.pages import listed_pages
from tools.plain import plain_notebook

NOTEBOOKS = ROOT / "notebooks"


def main(options: list[str]) -> None:
    pages = listed_pages()
    labels = label_texts(pages)
    NOTEBOOKS.mkdir(exist_ok=True)
    # A notebook that is there already may hold the reader's work.
    missing = [page for page in pages if not (NOTEBOOKS / f"{page.name}.ipynb").exists()]
    for page, notebook in for_each(executed, missing).items():
        nbformat.write(plain_notebook(notebook, labels), NOTEBOOKS / f"{page.name}.ipynb")
    print("Your copies are in notebooks/. Delete one to get it afresh next time.", flush=True)
    command = [sys.executable, "-m", "jupyterlab", str(NOTEBOOKS), *options]
    os.execve(sys.executable, command, private_jupyter(BUILD / "jupyter"))


if __name__ == "__main__":
    main(sys.argv[1:])
