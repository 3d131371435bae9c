"""Computed numbers as text: in the prose, and in tables."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from IPython import get_ipython
from IPython.display import display

# The prefix under which MyST-NB looks for values that are stored but not shown.
HIDDEN = "application/papermill.record/"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(exponent: int) -> str:
    """Write 10 to a whole power in plain Unicode."""
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def as_text(value: Any, spec: str | None = None) -> str:
    """Write one value as a book would, with a true minus sign and powers of ten."""
    if value is None:
        return "–"
    if isinstance(value, str):
        return value
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "biuf":
        raise TypeError(f"value is {value!r}; give one real number or a string")
    number = array.item()
    if isinstance(number, bool):
        return "yes" if number else "no"
    if math.isnan(number):
        return "–"
    if math.isinf(number):
        return "∞" if number > 0 else "−∞"
    if spec is None:
        spec = "d" if isinstance(number, int) else ".4g"
    if spec.endswith("d") and number == int(number):
        number = int(number)
    text = format(number, spec)
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        text = text.removeprefix("-") if not re.search("[1-9]", text) else text
    elif number == 0:
        text = "0"
    elif spec.endswith("g") and 0 <= int(exponent) < 6:
        text = format(float(text), ",.0f" if "," in spec else ".0f")
    else:
        text = f"{mantissa}\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}{power_of_ten(int(exponent))}"
    return text.replace("-", "−")


def show(bundle: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
    """Display a MIME bundle in a notebook, or print its plain text elsewhere."""
    if get_ipython() is not None:
        display(bundle, raw=True, metadata=metadata)
    elif "text/plain" in bundle:
        print(bundle["text/plain"])


def quote(name: str, value: Any, format: str | None = None) -> None:
    """Store a computed value for the prose, which cites it as ``{glue:text}`name```.

    Nothing is shown. Very small and very large numbers are written like 1.2 × 10⁻⁹.

    Parameters
    ----------
    name
        Letters, digits, ``_``, ``.`` and ``-``; used once in a chapter.
    value
        One number, or a string.
    format
        A Python format specification. The default is four significant digits.

    Examples
    --------
    >>> quote("psi-at-ten", 0.01234, ".2g")
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w.-]+", name):
        raise ValueError(f"name is {name!r}; use only letters, digits, '_', '.' and '-'")
    text = as_text(value, format)
    if text == "–":
        raise ValueError(f"value of {name!r} is {value!r}; the prose needs a number")
    # MyST-NB evaluates the text as a literal: quoting keeps the last zero of "0.50".
    show({HIDDEN + "text/plain": repr(text)}, {"scrapbook": {"name": name, "mime_prefix": HIDDEN}})


def table(
    header: Sequence[str],
    rows: Iterable[Iterable[Any]],
    formats: str | Sequence[str | None] | None = None,
) -> None:
    """Display a table. Strings are Markdown, and may hold ``$mathematics$``.

    Parameters
    ----------
    header
        The columns' titles.
    rows
        Numbers and strings. ``None`` and NaN are shown as a dash.
    formats
        One format specification for all the numbers, or one for each column.

    Examples
    --------
    >>> table(["law", "mean"], [("Lomax", 1.0), ("gamma", 2 / 3)], ".2f")
    | law | mean |
    | :-- | --: |
    | Lomax | 1.00 |
    | gamma | 0.67 |
    """
    text = markdown_table(header, rows, formats)
    show({"text/markdown": text, "text/plain": text})


def markdown_table(
    header: Sequence[str],
    rows: Iterable[Iterable[Any]],
    formats: str | Sequence[str | None] | None = None,
) -> str:
    """Write a Markdown table whose columns of numbers are aligned to the right."""
    columns = len(header)
    specs = [formats] * columns if formats is None or isinstance(formats, str) else list(formats)
    if len(specs) != columns:
        raise ValueError(f"formats is {formats!r}; give one, or one for each of {columns} columns")
    body = [list(row) for row in rows]
    for row in body:
        if len(row) != columns:
            raise ValueError(f"rows holds {row!r}; give each row {columns} entries, as the header")
    rules = [
        ":--" if all(isinstance(row[k], str | None) for row in body) else "--:"
        for k in range(columns)
    ]
    lines = [[as_text(title) for title in header], rules]
    lines += [[as_text(x, spec or None) for x, spec in zip(r, specs, strict=True)] for r in body]
    return "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)


def _cell(text: str) -> str:
    """Keep a bar or a line break from ending the cell."""
    text = re.sub(
        r"(?<!\\)\$.+?\$",
        lambda math: math[0].replace(r"\|", r"\Vert{}").replace("|", r"\vert{}"),
        re.sub(r"\s*\n\s*", " ", text),
    )
    return re.sub(r"(?<!\\)\|", r"\\|", text)
