"""The parts of pages that are written at build time, in place of a ``% generated: NAME`` line."""

import importlib
import inspect
import pkgutil
import re
from collections import Counter
from types import ModuleType

from nbformat import NotebookNode

import ruinlab
from ruinlab.companion._checks import VERDICTS, checks_table
from ruinlab.companion._text import markdown_table
from tools.execute import code_cells
from tools.pages import Page


def fill(text: str, notebooks: dict[Page, NotebookNode]) -> str:
    writers = {"checks": lambda: gathered_checks(notebooks), "api": api_reference}
    return re.sub(r"^% generated: (\w+)$", lambda m: writers[m[1]](), text, flags=re.MULTILINE)


def recorded_checks(notebook: NotebookNode) -> list[dict[str, str]]:
    """Return what the notebook's calls of ``checks.show()`` stored, each check once."""
    records = [
        record
        for cell in code_cells(notebook)
        for output in cell.outputs
        for record in output.get("metadata", {}).get("ruinlab", {}).get("checks", [])
    ]
    return [record for k, record in enumerate(records) if record not in records[:k]]


def gathered_checks(notebooks: dict[Page, NotebookNode]) -> str:
    checks = {page: found for page, ran in notebooks.items() if (found := recorded_checks(ran))}
    rows, sections = [], []
    for page, records in checks.items():
        counts = Counter(record["verdict"] for record in records)
        rows.append([f"{{doc}}`/{page.docname}`", *(counts[verdict] for verdict in VERDICTS)])
        sections.append(f"## {page.title}\n\n{checks_table(records)}")
    rows.append(["**All**", *(sum(row[k + 1] for row in rows) for k in range(len(VERDICTS)))])
    header = ["Chapter", *(verdict.capitalize() for verdict in VERDICTS)]
    return "\n\n".join([markdown_table(header, rows), *sections])


def public_modules(package: ModuleType = ruinlab) -> list[ModuleType]:
    """List the modules that promise something which the package above them does not."""
    modules = [package] if getattr(package, "__all__", None) else []
    for found in pkgutil.iter_modules(getattr(package, "__path__", [])):
        if not found.name.startswith("_"):
            modules += public_modules(importlib.import_module(f"{package.__name__}.{found.name}"))
    return modules


def api_reference() -> str:
    """Document every name in an ``__all__``, once, under the shortest path that exports it."""
    seen: set[int] = set()
    sections = []
    for module in public_modules():
        entries = []
        for name in module.__all__:
            member = getattr(module, name)
            if inspect.ismodule(member) or id(member) in seen:
                continue
            if callable(member):
                seen.add(id(member))
            kind = (
                "class" if inspect.isclass(member) else "function" if callable(member) else "data"
            )
            entries.append(f".. auto{kind}:: {name}" + "\n   :members:" * (kind == "class"))
        if entries:
            body = "\n\n".join([f".. automodule:: {module.__name__}", *entries])
            sections.append(f"## `{module.__name__}`\n\n```{{eval-rst}}\n{body}\n```")
    return "\n\n".join(sections)
