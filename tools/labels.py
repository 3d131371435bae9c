"""What each cross-reference and citation reads as in plain text, numbered as on the site."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache

import yaml
from pybtex.database import BibliographyData, parse_file
from pybtex.plugin import find_plugin
from pybtex.richtext import Text

from tools import BOOK
from tools.pages import Page

_TARGET = re.compile(
    r"^\((?P<section>[\w:.-]+)\)=\n+#+ (?P<heading>[^\n]+)"
    r"|\$\$[ \t]*\((?P<equation>[\w:.-]+)\)"
    r"|^[`:]{3,}\{(?P<kind>exercise|exercise-start|math|prf:\w+)\}[^\n]*\n(?P<options>(?::\w[^\n]*\n)*)"
    r"|^`{3,}\{code-cell\}[^\n]*\n---\n(?P<metadata>.*?)\n---\n",
    re.MULTILINE | re.DOTALL,
)


def label_texts(pages: Iterable[Page]) -> dict[str, str]:
    """Map each label to its text, such as "Fig. 3". The numbers run on through the book."""
    texts: dict[str, str] = {}
    counts: Counter[str] = Counter()

    def count(label: str | None, form: str) -> None:
        counts[form] += 1
        if label:
            texts[label] = form.format(counts[form])

    for page in pages:
        texts[page.name] = f"“{page.title}”"
        for found in _TARGET.finditer(page.text):
            if found["section"]:
                texts[found["section"]] = f"“{found['heading']}”"
            elif found["equation"]:
                count(found["equation"], "({})")
            elif found["metadata"]:
                figure = yaml.safe_load(found["metadata"]).get("mystnb", {}).get("figure")
                if figure:
                    count(figure.get("name"), "Fig. {}")
            else:
                label = re.search(r"^:label: *(\S+)", found["options"], re.MULTILINE)
                kind = found["kind"].removeprefix("prf:").removesuffix("-start")
                if kind != "math":
                    count(label and label[1], kind.capitalize() + " {}")
                elif label:
                    count(label[1], "({})")
    return texts


@cache
def _bibliography() -> BibliographyData:
    return parse_file(BOOK / "references.bib")


def citation(keys: list[str], style: str) -> str:
    """Write "Ma (2010)" for the style ``t``, and "(Ma, 2010)" for the others."""
    works = []
    for key in keys:
        entry = _bibliography().entries[key]
        people = entry.persons.get("author") or entry.persons["editor"]
        names = [str(Text.from_latex(" ".join(p.prelast_names + p.last_names))) for p in people]
        authors = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
        works.append((authors, entry.fields["year"]))
    if style.startswith("t"):
        return ", ".join(f"{authors} ({year})" for authors, year in works)
    return "(" + "; ".join(f"{authors}, {year}" for authors, year in works) + ")"


def reference_list(keys: Iterable[str]) -> str:
    style = find_plugin("pybtex.style.formatting", "plain")()
    entries = style.format_entries([_bibliography().entries[key] for key in keys])
    return "\n".join(f"- {entry.text.render_as('text')}" for entry in entries)
