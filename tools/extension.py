"""The book's own Sphinx extension: mends to the theme and the reference, and lone pages."""

from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from ruinlab.companion._checks import COLUMNS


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


def mark_tables_of_checks(app: Sphinx, tree: nodes.document) -> None:
    """Give them a class, by which the style sheet lays them out for a phone."""
    for table in tree.findall(nodes.table):
        if [entry.astext() for entry in table.next_node(nodes.row)] == COLUMNS:
            table["classes"].append("checks")


def tie_punctuation_to_formulas(app: Sphinx, tree: nodes.document, page: str) -> None:
    """A browser would otherwise start a line with the comma that follows a formula."""
    if app.builder.format != "html":
        return
    for formula in list(tree.findall(nodes.math)):
        siblings = formula.parent
        at = siblings.index(formula)
        text = siblings[at + 1] if at + 1 < len(siblings) else None
        if isinstance(text, nodes.Text) and text.startswith(tuple(".,;:?)")):
            tied = nodes.inline("", "", formula.deepcopy(), nodes.Text(text[0]), classes=["tied"])
            siblings[at : at + 2] = [tied, nodes.Text(text[1:])]


def keep_colons_in_properties(
    app: Sphinx, what: str, name: str, member: Any, options: Any, lines: list[str]
) -> None:
    """Napoleon takes what precedes a property's first colon for its type, so give it none."""
    if what == "property" and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app: Sphinx) -> None:
    app.setup_extension("tools.extension_print")
    app.add_config_value("ruinlab_lone_page", "", "env")
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("doctree-read", excuse_absent_pages)
    app.connect("doctree-read", mark_tables_of_checks)
    app.connect("doctree-resolved", tie_punctuation_to_formulas)
    app.connect("autodoc-process-docstring", keep_colons_in_properties, priority=100)
