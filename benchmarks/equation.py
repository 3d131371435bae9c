"""Does a ruin probability satisfy its equation? Asked with none of the solver's numerics.

With p the drift, D half the variance and S the claims' tail, integrate the generator equation
from one reserve a to another b:

    [D psi' + (p - D') psi] - integral of psi d(p - D') = rate * ([K] - integral of S),

where K(u) is the integral of S(y) psi(u - y) over 0 < y < u, and [f] is f(b) - f(a). Every term
is as small as psi, so a far tail is tested to its own size. The equation is linear in psi, and
so psi's stated error bounds what may be left over.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from benchmarks.tails import GRADED, gauss_rule


class Residual(NamedTuple):
    """On each stretch: what is left over, and what may be, beside the size of the terms."""

    left_over: np.ndarray
    allowed: np.ndarray


class _Sum(NamedTuple):
    """The sum of weight * psi(reserve) * S(claim). Where either is -1, its factor is 1."""

    reserve: np.ndarray
    claim: np.ndarray
    weight: np.ndarray


def residual(insurer, psi, points, shape):
    """Test the function `psi`, which returns an Estimate, between consecutive `points`.

    `shape` holds reserves between which psi changes only moderately.
    """
    corners = insurer.tail.corners
    starts = np.array([0.0] if insurer.rule in ("constant", "fade") else [0, insurer.threshold])
    shifts = np.union1d(corners, 0)
    for _ in range(3 if corners.size < 5 else 0):
        shifts = np.union1d(shifts, np.add.outer(shifts, corners))
    rough = np.add.outer(starts, shifts).ravel()
    sharp = np.add.outer(starts, np.union1d(corners[: 4 * (corners.size < 5)], 0)).ravel()
    near = insurer.tail.median * np.r_[-GRADED[12:], GRADED[12:]]
    cuts = np.r_[rough, shape, np.add.outer(sharp, near).ravel(), insurer.tail.median * GRADED]
    sums = [
        part
        for order in (14, 10)
        for part in [_at(insurer, u, cuts, np.append(rough, shape), order) for u in points]
        + [_over(insurer, a, b, cuts, order) for a, b in zip(points, points[1:], strict=False)]
    ]
    reserve, claim, weight = map(np.concatenate, zip(*sums, strict=True))
    weight[claim >= 0] *= insurer.tail(claim[claim >= 0])
    value, error = np.ones(weight.size), np.zeros(weight.size)
    needed = (reserve >= 0) & (weight != 0)
    estimate = psi(reserve[needed])
    value[needed], error[needed] = estimate.value, estimate.error
    # Rounding a reserve moves psi too, and the tail is only as good as SciPy's.
    error += value * np.where(claim >= 0, insurer.tail.doubt, 1e-14)
    owner = np.repeat(np.arange(len(sums)), [part.weight.size for part in sums])
    totals, errors, sizes = (
        np.bincount(owner, terms).reshape(2, -1)
        for terms in (weight * value, np.abs(weight) * error, np.abs(weight) * value)
    )
    n = len(points)
    fine, coarse = np.diff(totals[:, :n]) + totals[:, n:]
    error, size = (x[0, : n - 1] + x[0, 1:n] + x[0, n:] for x in (errors, sizes))
    return Residual(np.abs(fine) / size, (error + 3 * np.abs(fine - coarse)) / size)


def _at(insurer, u, cuts, rough, order):
    """D psi' + (p - D') psi - rate * K, at the reserve u."""
    tail, b2 = insurer.tail, insurer.volatility**2
    parts = [([u], [-1], [insurer.premium_at(u) + (insurer.interest - b2) * u])]
    noise = (insurer.diffusion**2 + b2 * u**2) / 2
    if noise:
        # Differentiate on the side that has more room before psi's next corner.
        gaps = rough - u
        room = max(gaps[gaps > 0].min(initial=u), gaps[gaps < 0].max(initial=-u), key=abs)
        t = chebyshev.chebpts2(order)
        slope = chebyshev.chebval(
            -1, chebyshev.chebder(np.linalg.inv(chebyshev.chebvander(t, order - 1)))
        )
        step = np.clip(room, -u, u) / 8
        parts.append((u + step * (1 + t), np.full(order, -1), noise * slope / step))
    # Each half is measured from its own end, so that no digits are lost at a large reserve.
    octaves = u / 2 / 3.0 ** np.arange(max(np.log(u / tail.median + 1) + 4, 0))
    y, weight = _rule(0, u / 2, np.r_[tail.cuts, u - cuts, octaves], order)
    parts.append((u - y, y, -insurer.claim_rate * weight))
    s, weight = _rule(0, u / 2, np.r_[cuts, u - tail.cuts, octaves], order)
    parts.append((s, u - s, -insurer.claim_rate * weight))
    return _Sum(*map(np.concatenate, zip(*parts, strict=True)))


def _over(insurer, a, b, cuts, order):
    """rate * integral of S - integral of psi d(p - D'), from a to b."""
    octaves = b / 2.0 ** np.arange(120)
    u, weight = _rule(a, b, np.r_[cuts, insurer.tail.cuts, octaves], order)
    slope = insurer.premium_slope(u) + insurer.interest - insurer.volatility**2
    jump = insurer.extra * (insurer.rule == "step" and a < insurer.threshold <= b)
    none = np.full(u.size, -1)
    return _Sum(
        np.r_[u, none, insurer.threshold],
        np.r_[none, u, -1],
        np.r_[-slope * weight, insurer.claim_rate * weight, jump],
    )


def _rule(low, high, cuts, order):
    edges = np.unique(np.r_[low, high, cuts.clip(low, high)])
    return map(np.ravel, gauss_rule(edges, order))
