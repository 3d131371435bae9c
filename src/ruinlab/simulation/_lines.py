"""The user's premium and interest functions, as straight pieces on which motion is exact."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ruinlab._arguments import Array
from ruinlab.model import RiskModel

_MOST_PIECES = 20_000
_SCANNED_TIMES = 2**20
_SCANNED_RESERVES_PER_OCTAVE = 4096
_OCTAVES_BELOW, _OCTAVES_ABOVE = 30, 60


class Premium(NamedTuple):
    """The premium is ``base[k] + slope[k] * x`` from ``edges[k]`` to ``edges[k + 1]``."""

    edges: Array
    base: Array
    slope: Array

    def piece(self, x: Array) -> NDArray[np.intp]:
        return self.edges[1:-1].searchsorted(x, side="right")

    def at(self, x: Array) -> Array:
        piece = self.piece(x)
        return self.base[piece] + self.slope[piece] * x


def interest_periods(model: RiskModel, horizons: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the ends, `horizons` among them, and the rates of periods of constant interest.

    The accumulated interest is kept to within `tolerance`.
    """
    if not callable(model.interest):
        return horizons, np.full(horizons.size, model.interest)
    ends, rates = [], []
    for start, end in zip(np.r_[0, horizons[:-1]], horizons, strict=True):
        cells = max(int(_SCANNED_TIMES * ((end - start) / horizons[-1])), 256)
        t = np.linspace(0, end - start, cells + 1)
        accrued = np.r_[0, np.cumsum(model.interest_at(start + t[1:] - t[1] / 2))] * t[1]
        corners = _corners("interest", t, accrued, np.full(t.size, tolerance))
        t, accrued, fine = t[corners], accrued[corners], (t, accrued)
        # Two rates to a piece also match the integral of the accumulated interest (Simpson).
        middle = (t[:-1] + t[1:]) / 2
        halfway = (8 * np.interp(middle, *fine) - accrued[:-1] - accrued[1:]) / 6
        halves = np.c_[halfway - accrued[:-1], accrued[1:] - halfway]
        rates.append((halves / np.diff(t)[:, None] * 2).ravel())
        ends.append(np.append(start + np.c_[middle, t[1:]].ravel()[:-1], end))
    return np.concatenate(ends), np.concatenate(rates)


def premium_pieces(
    model: RiskModel, u: float, horizon: float, interest: float, tolerance: float
) -> Premium:
    """Fit the premium, to a relative `tolerance`, wherever a path from `u` or less can go.

    A premium made of straight pieces comes out exactly, with its jumps in their places.
    """
    if not callable(model.premium):
        return Premium(np.array([-np.inf, np.inf]), np.array([model.premium]), np.zeros(1))
    start = abs(float(model.premium_at(0.0))) * horizon + model.diffusion * horizon**0.5
    scale = u + start or 1.0
    octaves = _octaves_within_reach(model, scale, horizon, interest)
    powers = np.arange(-_OCTAVES_BELOW, octaves, 1 / _SCANNED_RESERVES_PER_OCTAVE)
    x = np.r_[0, scale * 2**powers]
    c = model.premium_at(x)
    typical = np.abs(np.interp(np.linspace(0, scale, 65), x, c))
    floor = np.median(typical[typical > 0]) if typical.any() else np.abs(c).max()
    corners = _corners("premium", x, c, tolerance * (np.abs(c) + floor / 100) + 1e-300)

    # Shift each chord so that it errs as much above a smooth premium as below.
    miss = c - np.interp(x, x[corners], c[corners])
    areas = np.add.reduceat((miss[:-1] + miss[1:]) / 2 * np.diff(x), corners[:-1])
    slope = np.diff(c[corners]) / np.diff(x[corners])
    left = x[corners[:-1]]
    base = c[corners[:-1]] - slope * left + areas / np.diff(x[corners])

    # A piece one scanned cell wide holds a jump or a corner: make it two level pieces.
    narrow = np.flatnonzero(np.diff(corners) == 1)
    below, above = corners[narrow], corners[narrow + 1]
    jumps = _bisect(model, x[below], x[above], c[below], c[above])
    base[narrow], slope[narrow] = c[below], 0
    left = np.insert(left, narrow + 1, jumps)
    base, slope = np.insert(base, narrow + 1, c[above]), np.insert(slope, narrow + 1, 0)

    wide = np.diff(np.r_[left, np.inf]) > 0
    left, base, slope = left[wide], base[wide], slope[wide]
    new = np.r_[True, (np.diff(base) != 0) | (np.diff(slope) != 0)]
    return Premium(np.r_[-np.inf, left[new][1:], np.inf], base[new], slope[new])


def _octaves_within_reach(model: RiskModel, scale: float, horizon: float, interest: float) -> int:
    """Count the doublings of `scale` that the fastest plausible path manages by the horizon."""
    premium = np.abs(model.premium_at(np.linspace(0, scale, 256))).max()
    elapsed, octaves = 0.0, 0
    while elapsed < horizon and octaves < _OCTAVES_ABOVE:
        low = scale * 2.0**octaves
        premium = max(premium, np.abs(model.premium_at(np.linspace(low, 2 * low, 256))).max())
        noise = model.diffusion + 2 * low * model.volatility
        speed = premium + 2 * low * interest + 8 * noise / horizon**0.5
        elapsed += low / speed if speed else np.inf
        octaves += 1
    return octaves + 1


def _bisect(model: RiskModel, low: Array, high: Array, at_low: Array, at_high: Array) -> Array:
    """Find where the premium passes from nearer `at_low` to nearer `at_high`."""
    for _ in range(52 if low.size else 0):
        middle = (low + high) / 2
        c = model.premium_at(middle)
        passed = np.abs(c - at_high) < np.abs(c - at_low)
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return high


def _corners(name: str, x: Array, y: Array, tolerance: Array) -> NDArray[np.intp]:
    """Choose the points whose polygon is within `tolerance` of all (Douglas and Peucker)."""
    corners, pending = [0], [x.size - 1]
    while pending:
        first, last = corners[-1], pending[-1]
        span = slice(first, last + 1)
        miss = np.abs(y[span] - np.interp(x[span], x[[first, last]], y[[first, last]]))
        miss[miss <= tolerance[span]] = 0
        if miss.any():
            pending.append(first + int(miss.argmax()))
        else:
            corners.append(pending.pop())
        if len(corners) > _MOST_PIECES:
            raise ValueError(
                f"The {name} function needs more than {_MOST_PIECES:,} straight pieces; "
                "smooth it, shorten the horizon or give a larger step."
            )
    return np.array(corners)
