"""Analyse a file of claims in one HTML file. `make report` hands its options on by the environment.

Text from the user reaches the page only through `html.escape`. The notebook gets numbers, and the
unit of money for its axes.
"""

import base64
import html
import math
import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from markdown_it import MarkdownIt
from matplotlib.font_manager import findfont, get_font
from nbformat import NotebookNode

from ruinlab import LossFileWarning, read_losses
from tools import ROOT
from tools.execute import NotebookFailed, read, run
from tools.pages import Page

TEMPLATE = Page(ROOT / "report" / "template.md")
REPORTS = ROOT / "reports"

READING = ("COLUMN", "SHEET", "DECIMAL", "ENCODING")
# The least and the greatest value of each number. The defaults are in the template.
NUMBERS = {
    "YEARS": (1e-3, 1e3),
    "CLAIM_RATE": (1e-3, 1e9),
    "THRESHOLD": (0, math.inf),
    "LOADING": (-0.9, 3),
    "LEVEL": (1e-4, 0.2),
    "INTEREST": (0, 0.5),
    "RETURN": (0, 0.5),
    "VOLATILITY": (0, 1),
    "LIMIT": (0, math.inf),
    "RESAMPLES": (20, 10_000),
}
FRACTIONS = ("LOADING", "LEVEL", "INTEREST", "RETURN", "VOLATILITY")
OPTIONS = ("LOSSES", *READING, *NUMBERS, "UNIT", "REPORT")
FEWEST_LOSSES = 3

_GENERATOR = "ruinlab report"
_FIGURES = """
c.InlineBackend.figure_formats = {"svg"}
c.InlineBackend.print_figure_kwargs = {"bbox_inches": None}
"""


def given_options(environment: Mapping[str, str]) -> dict[str, str]:
    """The options that have a value. TYPED lists the names on make's command line."""
    for name in environment.get("TYPED", "").split():
        if name not in (*OPTIONS, "BASE_PYTHON"):
            raise ValueError(f"{name} is not an option. Choose from {', '.join(OPTIONS)}.")
    options = {name: environment[name] for name in OPTIONS if environment.get(name)}
    if "LOSSES" not in options:
        raise ValueError(
            "Name a file of claims: make report LOSSES=claims.csv YEARS=5. "
            f"The other options are {', '.join(OPTIONS[1:])}."
        )
    if "YEARS" in options and "CLAIM_RATE" in options:
        raise ValueError("Give YEARS or CLAIM_RATE, not both: each fixes the other.")
    return options


def number(name: str, text: str) -> float:
    """Read a numeric option. A fraction may be written as a percentage."""
    low, high = NUMBERS[name]
    digits = text.strip().removesuffix("%") if name in FRACTIONS else text.strip()
    try:
        value = float(digits) / (1 if digits == text.strip() else 100)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{name} is {text!r}; give a plain number, such as 2500 or 0.25.")
    if name == "LIMIT" and value <= 0:
        raise ValueError(f"LIMIT is {text}; give a positive amount.")
    if name == "RESAMPLES" and not value.is_integer():
        raise ValueError(f"RESAMPLES is {text}; give a whole number.")
    if not low <= value <= high:
        hint = " Write 5% as 0.05 or as 5%." if name in FRACTIONS else ""
        hint = " It is the chance of ruin: 0.005 for 99.5%." if name == "LEVEL" else hint
        raise ValueError(f"{name} is {text}; give a number from {low:g} to {high:g}.{hint}")
    return value


def destination(options: Mapping[str, str]) -> Path:
    """Where the report goes. The only file that it may replace is an earlier report."""
    default = REPORTS / f"{Path(options['LOSSES']).stem}.html"
    path = Path(options.get("REPORT", default)).expanduser()
    if path.suffix.lower() != ".html":
        raise ValueError(f"REPORT is {str(path)!r}; give a name that ends in .html.")
    if os.path.lexists(path) and not _is_report(path):
        raise ValueError(f"{str(path)!r} exists and is not a report. Set REPORT to another name.")
    return path


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f'<meta name="generator" content="{_GENERATOR}">'.encode() in file.read(1000)


def load(options: Mapping[str, str]) -> tuple[np.ndarray, list[str]]:
    """The losses, and what the reader said about the rows that it left out."""
    how = {name.lower(): options[name] for name in READING if name in options}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LossFileWarning)
        try:
            losses = read_losses(options["LOSSES"], **how)
        except ValueError as error:
            raise ValueError(_in_capitals(error)) from None
    return losses, [_in_capitals(note.message) for note in caught]


def _in_capitals(message: object) -> str:
    """Name the arguments of `read_losses` as make's options are named."""
    names = "|".join(READING).lower()
    argument = rf"(?<=[Ss]et )(?:{names})\b|\b(?:{names})(?==| must be)"
    return re.sub(argument, lambda found: found[0].upper(), str(message))


def _drawable(unit: str) -> bool:
    known = get_font(findfont("DejaVu Sans")).get_charmap()
    return len(unit) <= 20 and unit.isprintable() and all(ord(c) in known for c in unit)


def analyse(losses: np.ndarray, numbers: Mapping[str, float], unit: str) -> NotebookNode:
    """Run the template through papermill."""
    parameters: dict[str, Any] = {
        "share_return" if name == "RETURN" else name.lower(): value
        for name, value in numbers.items()
    }
    if unit and _drawable(unit):
        parameters["unit"] = unit
    with tempfile.TemporaryDirectory(prefix="ruinlab-") as folder:
        parameters["array"] = str(Path(folder, "losses.npy"))
        np.save(parameters["array"], losses)
        return run(read(TEMPLATE), parameters=parameters, settings=_FIGURES)


def _blocks(notebook: NotebookNode) -> Iterator[str]:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    for cell in sorted(notebook.cells, key=lambda c: "summary" not in c.metadata.get("tags", [])):
        if cell.cell_type == "markdown":
            yield markdown.render(cell.source)
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "image/svg+xml" in data:
                picture = base64.b64encode(data["image/svg+xml"].encode()).decode()
                yield (
                    f'<figure><img alt="{html.escape(cell.metadata["alt"])}" '
                    f'src="data:image/svg+xml;base64,{picture}">'
                    f"<figcaption>{html.escape(cell.metadata['caption'])}</figcaption></figure>"
                )
            elif "text/markdown" in data:
                yield markdown.render(data["text/markdown"])


def page(notebook: NotebookNode, options: Mapping[str, str], notes: list[str]) -> str:
    """The notebook's prose and results, without its code, under what was read and how."""
    name = Path(options["LOSSES"]).name
    facts = {
        "File": name,
        "Sheet": options.get("SHEET"),
        "Column": options.get("COLUMN", "the only one with numbers"),
        "Amounts in": options.get("UNIT", "the file's own unit"),
        "Reading": " ".join(notes) or "Every row of the table was taken as a claim.",
    }
    listed = "".join(f"<dt>{k}</dt><dd>{html.escape(v)}</dd>" for k, v in facts.items() if v)
    frame = Template(TEMPLATE.source.with_name("frame.html").read_text(encoding="utf-8"))
    return frame.substitute(
        generator=_GENERATOR,
        name=html.escape(name),
        facts=listed,
        body="\n".join(_blocks(notebook)),
    )


def write_report(environment: Mapping[str, str]) -> Path:
    options = given_options(environment)
    numbers = {name: number(name, options[name]) for name in NUMBERS if name in options}
    path = destination(options)
    losses, notes = load(options)
    kept = int((losses >= numbers.get("THRESHOLD", 0)).sum())
    if kept < FEWEST_LOSSES:
        which = "at or above THRESHOLD" if kept < losses.size else "in the file"
        raise ValueError(f"A report needs {FEWEST_LOSSES} losses or more; it has {kept} {which}.")
    path.parent.mkdir(parents=True, exist_ok=True)
    if "YEARS" not in numbers and "CLAIM_RATE" not in numbers:
        print("Taking the file for one year's claims; set YEARS or CLAIM_RATE if it is not.")
    print(*notes, f"Analysing {kept:,} losses; this may take a minute.", sep="\n", flush=True)
    text = page(analyse(losses, numbers, options.get("UNIT", "")), options, notes)
    path.write_text(text, encoding="utf-8", errors="replace")
    return path


if __name__ == "__main__":
    try:
        print(f"Wrote {write_report(os.environ)}")
    except (ValueError, NotebookFailed) as error:
        raise SystemExit(f"No report was written. {error}") from None
    except OSError as error:
        raise SystemExit(f"No report was written. {error.strerror}: {error.filename!r}") from None
