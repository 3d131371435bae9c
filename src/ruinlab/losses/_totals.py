"""Telling totals and other summary rows from claims."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from ruinlab.losses._amounts import Cell
from ruinlab.losses._header import plain

_TOTAL = (
    r"(?:sub-?|sous-)?tota(?:l[set]?|al|ux)|(?:gesamt|zwischen)?summe|(?:ins)?gesamt|sum|summa"
    r"|suma|somme|i alt|razem|yhteensä|итого|всего|合计|合計"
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
_KIND_OF_CLAIM = re.compile(r"total (?:loss|theft|write-?off|disability)\b|perte totale")

_NO_DIGITS = bytes.maketrans(b"123456789", b"000000000")

# Relative distance from the sum that rounding explains. Without a label it must be near.
_LABELLED, _UNLABELLED = 1e-3, 1e-4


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
    cells = [cell for cell in shape.decode().lower().split("\0") if cell]
    label = next(filter(_MENTIONS_TOTAL.search, cells), "")
    words = [cell for cell in cells if "0" not in cell]
    if len(words) == 1 and _STATISTIC.fullmatch(words[0]):
        label = words[0]
    return Look(len(cells), plain(label), label == cells[0], "0" in cells[0])


def find_totals(
    values: Sequence[float], lines: Sequence[int], suspects: Mapping[int, Look], usual_fill: int
) -> tuple[list[int], list[int]]:
    """Indices of the summary rows, and of rows kept as claims although they resemble one.

    `values` has 0 for a blank. `suspects` holds each row that has a label, has fewer filled
    cells than usual, or stands first, last or before a gap. No other row can be a total.
    """
    repeats = Counter(row.label for row in suspects.values())
    footer = len(values)  # from here on there are only blanks and rows that say "total" or the like
    while footer and (
        not values[footer - 1]
        or (footer - 1 in suspects and _is_summary(suspects[footer - 1].label))
    ):
        footer -= 1

    sums = _Sums(values, footer)
    totals, doubtful = [], []
    for index in sorted(suspects):
        if not values[index]:
            continue
        filled, label, label_leads, numbered = suspects[index]
        terms = sums.terms(index, _LABELLED if label else _UNLABELLED)
        sparse = filled < usual_fill
        if not label or _KIND_OF_CLAIM.search(label):
            # Two or three round amounts can add up by chance; ten do not.
            alone = sparse and filled == 1
            is_total = terms >= (
                1 if alone else 2 if sparse else 10 if numbered and filled > 1 else 3
            )
            if not is_total and index == footer - 1 and (alone or terms >= 2):
                doubtful.append(index)
        elif not label_leads and not sparse and (repeats[label] > 1 or not _is_summary(label)):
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
    return totals, doubtful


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
        value = self.values[index]
        if not self.counts[index]:  # a total on the first row covers the rows below it
            below = self.sums[self.footer] - value
            return (
                self.counts[self.footer] - 1 if math.isclose(value, below, rel_tol=tolerance) else 0
            )
        total, count = self._above(index)
        for start_total, start_count in self.starts:
            if math.isclose(value, total - start_total, rel_tol=tolerance):
                return count - start_count
        return 0

    def mark_total(self, index: int) -> None:
        """Leave this row out of later sums, and let a later total begin after it."""
        self.starts.append(self._above(index))
        del self.starts[1:-20]  # enough for a year's total over its months' totals
        self.dropped_sum += self.values[index]
        self.dropped_count += 1


def _is_summary(label: str) -> bool:
    """Whether the label says "total" or the like, and nothing else."""
    return bool(_ONLY_TOTAL.fullmatch(label) or _STATISTIC.fullmatch(label))
