"""The book's own Sphinx extension: mends to the theme and to print, and lone pages."""

import re
from collections.abc import Iterator
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

LINE_CHARACTERS = 90


def drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Remove the live-kernel scripts: the book does not use them, and they throw on every page."""
    for kind in ("script_files", "css_files"):
        context[kind][:] = [
            asset
            for asset in context[kind]
            if "thebe" not in f"{asset.filename}{asset.attributes.get('body')}".lower()
        ]


def excuse_absent_pages(app: Sphinx, tree: nodes.document) -> None:
    """On a page built alone, show a reference to another page as plain text.

    A page's own labels begin with its name, so a misspelt one still fails.
    """
    page = app.config.ruinlab_lone_page
    if page in ("", "api"):
        return
    for node in list(tree.findall(addnodes.pending_xref)):
        if node.get("refdomain") != "cite" and not node["reftarget"].startswith(f"{page}-"):
            node.replace_self(nodes.inline(text=node.astext() or node["reftarget"]))


def fit_tables_to_paper(app: Sphinx, tree: nodes.document, docname: str) -> None:
    """Share the line among a wide table's columns, and let a long table run over the page."""
    if app.builder.format != "latex":
        return
    for table in tree.findall(nodes.table):
        rows = [[_printed(entry) for entry in row] for row in table.findall(nodes.row)]
        columns = list(zip(*rows, strict=True))
        if sum(max(map(len, column)) + 3 for column in columns) > LINE_CHARACTERS:
            table["classes"].append("colwidths-given")
            for spec, column in zip(table.findall(nodes.colspec), columns, strict=True):
                longest_word = max(len(word) for text in column for word in text.split(" "))
                typical = sum(map(len, column)) / len(column)
                spec["colwidth"] = round(3 + max(longest_word, 2.5 * typical**0.65))
        if len(rows) > 8 and not any(isinstance(box, nodes.Admonition) for box in _around(table)):
            table["classes"].append("longtable")


def _printed(entry: nodes.Element) -> str:
    """Roughly the characters that a cell takes up, a TeX command counting as one."""
    return re.sub(r"[{}^_]", "", re.sub(r"\\[a-zA-Z]+", "x", entry.astext()))


def _around(node: nodes.Element) -> Iterator[nodes.Element]:
    while node := node.parent:
        yield node


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("ruinlab_lone_page", "", "env")
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("doctree-read", excuse_absent_pages)
    app.connect("doctree-resolved", fit_tables_to_paper)
    return {"parallel_read_safe": True}
