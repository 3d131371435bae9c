"""The book's own Sphinx extension: small mends to the theme, and the building of a lone page."""

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment


def drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Remove the live-kernel scripts: the book does not use them, and they throw on every page."""
    for kind in ("script_files", "css_files"):
        context[kind][:] = [
            asset
            for asset in context[kind]
            if "thebe" not in f"{asset.filename}{asset.attributes.get('body')}".lower()
        ]


def excuse_absent_pages(
    app: Sphinx, env: BuildEnvironment, node: nodes.Element, content: nodes.Element
) -> nodes.Element | None:
    """On a page built alone, show a reference to another page as plain text.

    A page's own labels begin with its name, so a misspelt one still fails.
    """
    page, target = app.config.ruinlab_lone_page, node["reftarget"]
    if not page or target.startswith(f"{page}-") or (page == "api" and node["refdomain"] == "py"):
        return None
    return nodes.inline(text=content.astext() or target)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("ruinlab_lone_page", "", "env")
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("missing-reference", excuse_absent_pages, priority=900)
    return {"parallel_read_safe": True}
