"""Telling totals and other summary rows from claims."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from ruinlab.losses._amounts import Cell
from ruinlab.losses._header import plain

_TOTAL = (
    r"(?:sub-?|sous-|grand)?tota(?:l[set]?|al|ux)|(?:gesamt|zwischen)?summe|(?:ins)?gesamt|sum"
    r"|summa|suma|somme|i alt|razem|yhteensä|итого|всего|合计|合計"
)
_MENTIONS_TOTAL = re.compile(rf"\b(?:{_TOTAL})\b")
_ONLY_TOTAL = re.compile(
    rf"\W*(?:grand |sub )?(?:{_TOTAL})"
    r"(?:[\W\d]|of|all|claims|losses|amount|paid|incurred|général|general)*"
)
_STATISTIC = re.compile(
    r"(?:average|avg|mean|median|count|number of claims|min(?:imum)?|max(?:imum)?"
    r"|std?\.? ?dev|standard deviation|mittelwert|durchschnitt|anzahl|moyenne)\W*"
)
_KIND_OF_CLAIM = re.compile(r"total (?:loss|theft|write-?off|disability)\b|perte totale|^all$")

_NO_DIGITS = bytes.maketrans(b"123456789", b"000000000")

# Relative distance from the sum that rounding explains. Without a label it must be near.
_LABELLED, _UNLABELLED = 1e-3, 1e-4
_STALE = 0.1  # a total that was not brought up to date with the claims


class Look(NamedTuple):
    """What a row looks like, its digits aside."""

    filled: int
    label: str  # the cell that calls the row a total or a statistic, if any does
    label_leads: bool  # that cell is the first
    numbered: bool  # the first cell has digits, as a date or a claim number has


def look(cells: Sequence[Cell]) -> Look:
    """Describe a row for `find_totals`."""
    text = "\0".join([cell if isinstance(cell, str) else "0" for cell in cells])
    return _look(text.encode().translate(_NO_DIGITS))


@lru_cache(maxsize=4096)
def _look(shape: bytes) -> Look:
    cells = [cell for cell in shape.decode().lower().replace("_", " ").split("\0") if cell]
    label = next(filter(_MENTIONS_TOTAL.search, cells), "")
    words = [cell for cell in cells if "0" not in cell]
    if len(words) == 1 and _STATISTIC.fullmatch(words[0]):
        label = words[0]
    elif not label and "all" in words:
        label = "all"
    return Look(len(cells), plain(label), label == cells[0], "0" in cells[0])


def is_odd(row: Look, usual: Look) -> bool:
    """Whether the row lacks cells that a claim has, or has a word for its date or number."""
    return row.filled < usual.filled or (usual.numbered and not row.numbered)


def find_totals(
    values: Sequence[float], lines: Sequence[int], suspects: Mapping[int, Look], usual: Look
) -> tuple[list[int], list[int]]:
    """Indices of the summary rows, and of rows kept as claims although they resemble one.

    `values` has 0 for a blank. `suspects` holds each row that has a label, is odd, or stands
    first, last or before a gap. No other row can be a total.
    """
    repeats = Counter(row.label for row in suspects.values())
    footer = len(values)  # from here on there are only blanks and rows that say "total" or the like
    while footer and (
        not values[footer - 1]
        or (footer - 1 in suspects and _is_summary(suspects[footer - 1].label))
    ):
        footer -= 1
    order = [index for index in sorted(suspects) if values[index]]
    marked = [i for i in order if suspects[i].label_leads or is_odd(suspects[i], usual)]
    sums = _Sums(values, footer)
    headings = sums.headings([index for index in marked if index < footer])
    totals, doubtful = [], []
    for index in order:
        row = suspects[index]
        label, odd = row.label, is_odd(row, usual)
        terms = sums.terms(index, _LABELLED if label else _UNLABELLED)
        if index in headings:
            is_total = True
        elif not label or _KIND_OF_CLAIM.search(label):
            is_total = terms >= _terms_needed(row, odd) or (terms >= 2 and sums.is_exact(index))
        elif not row.label_leads and not odd and (repeats[label] > 1 or not _is_summary(label)):
            is_total = terms > 0  # otherwise the word describes the claim or names the insured
        elif terms or index >= footer:
            is_total = True
        else:
            raise ValueError(
                f"line {lines[index]} is labelled as a total or a statistic, but is not the sum of "
                "the claims above it. Delete the row if it is a summary, or reword it if it is "
                "a claim."
            )
        if is_total:
            totals.append(index)
            sums.mark_total(index)
        elif index == footer - 1:
            near = sums.terms(index, _STALE) >= 3
            if near and odd:
                raise _unlike(lines[index], "is close to the sum of the claims above it")
            if near or terms >= 2 or (odd and row.filled == 1):
                doubtful.append(index)

    under = next((index for index in reversed(totals) if index < footer), footer)
    rest = (index for index in range(under + 1, footer) if values[index])
    if under + 1 < footer and all(i in suspects and is_odd(suspects[i], usual) for i in rest):
        raise _unlike(lines[footer - 1], f"stands under the total on line {lines[under]}")
    return totals, doubtful


def _terms_needed(row: Look, odd: bool) -> int:
    """Two or three round amounts can add up by chance; ten do not."""
    if odd:
        return 1 if row.filled == 1 else 2
    if row.label == "all":
        return 2
    return 10 if row.numbered and row.filled > 1 else 3


def _unlike(line: int, fact: str) -> ValueError:
    return ValueError(
        f"line {line} {fact}, and does not look like a claim. Delete the row if it is a summary, "
        "or fill in its other cells if it is a claim."
    )


def _adds_up(value: float, total: float, tolerance: float) -> bool:
    rounding = 0.5 if value >= 100 and value.is_integer() else 0.0
    return math.isclose(value, total, rel_tol=tolerance, abs_tol=rounding)


class _Sums:
    """Running sums of the claims, which leave out the totals found so far."""

    def __init__(self, values: Sequence[float], footer: int) -> None:
        self.values, self.footer = values, footer
        self.sums = [0.0, *accumulate(values)]
        self.counts = [0, *accumulate(map(bool, values))]
        self.dropped_sum, self.dropped_count = 0.0, 0
        self.starts = [(0.0, 0)]  # the sum and count of the claims at the top and at each total

    def _above(self, index: int) -> tuple[float, int]:
        return self.sums[index] - self.dropped_sum, self.counts[index] - self.dropped_count

    def terms(self, index: int, tolerance: float) -> int:
        """How many claims add up to this row: those since the top or a recent total; else 0."""
        if not self.counts[index]:  # a total on the first row covers the rows below it
            return self._heads(index, self.footer, tolerance)
        total, count = self._above(index)
        for start_total, start_count in self.starts:
            if _adds_up(self.values[index], total - start_total, tolerance):
                return count - start_count
        return 0

    def headings(self, rows: list[int]) -> set[int]:
        """These rows, if each is the sum of the claims down to the next, as in a pivot table."""
        if not rows or self.counts[rows[0]]:
            return set()
        groups = rows[1:] if rows[1:2] == [rows[0] + 1] else rows  # a grand total may come first
        terms = [self._heads(*pair, _UNLABELLED) for pair in pairwise([*groups, self.footer])]
        return set(rows) if all(terms) and sum(terms) > 1 else set()

    def _heads(self, index: int, end: int, tolerance: float) -> int:
        """How many claims there are between this row and `end`, if they add up to it; else 0."""
        if _adds_up(self.values[index], self.sums[end] - self.sums[index + 1], tolerance):
            return self.counts[end] - self.counts[index + 1]
        return 0

    def is_exact(self, index: int) -> bool:
        """Whether the row is the sum of all above it, to too many digits for chance."""
        value = self.values[index]
        return float(f"{value:.3g}") != value and math.isclose(value, self._above(index)[0])

    def mark_total(self, index: int) -> None:
        """Leave this row out of later sums, and let a later total begin after it."""
        self.starts.append(self._above(index))
        del self.starts[1:-20]  # enough for a year's total over its months' totals
        self.dropped_sum += self.values[index]
        self.dropped_count += 1


def _is_summary(label: str) -> bool:
    """Whether the label says "total" or the like, and nothing else."""
    return bool(_ONLY_TOTAL.fullmatch(label) or _STATISTIC.fullmatch(label))
