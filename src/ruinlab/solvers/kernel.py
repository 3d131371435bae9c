"""The convolution with the claims' tail, between polynomials on two panels.

Both general solvers are Galerkin methods, and both need the integrals of P_i(u) S(u - s) P_j(s).
Put y = u - s. What multiplies S(y) is then a polynomial on each of three pieces, and depends only
on the ratio of the two widths. So all that a law must supply is its tail's Legendre coefficients
on an interval, which it can do exactly whether the tail is smooth, singular or a staircase.
"""

from functools import cache, lru_cache

import numpy as np

from ruinlab._arguments import Array
from ruinlab._polynomials import basis, end_values, gauss, to_coefficients
from ruinlab.claims import ClaimLaw

_PAIRS_AT_ONCE = 2000
_SMOOTH = 1e-12


class Kernel:
    """Galerkin blocks of a law's tail, for `modes` polynomials on each panel."""

    def __init__(self, law: ClaimLaw, modes: int) -> None:
        self.law, self.modes = law, modes
        self._nodes = np.r_[0, gauss(2 * modes)[0], 1]
        self._ends = np.array(end_values(2 * modes)).T
        self._rough: dict[tuple[float, float], Array] = {}

    def tail(self, start: Array, width: Array) -> Array:
        """The tail's first ``2 * modes`` coefficients on each interval."""
        count = 2 * self.modes
        values = self.law._sf(start[:, None] + width[:, None] * self._nodes)
        coefficients = values[:, 1:-1] @ to_coefficients(count)
        # A tail is monotone, so one that fits at the nodes and at both ends hides no feature.
        misfit = np.abs(coefficients @ self._ends - values[:, [0, -1]]).max(axis=1)
        misfit += np.abs(coefficients[:, -2:]).sum(axis=1)
        kinks = self.law.kinks
        rough = (misfit > _SMOOTH * values[:, 0]) & (values[:, 0] > 1e-250)
        rough |= kinks.searchsorted(start + width) > kinks.searchsorted(start, side="right")
        keys = list(zip(start[rough].tolist(), width[rough].tolist(), strict=True))
        new = list(set(keys).difference(self._rough))
        if new:
            starts, widths = np.array(new).T
            exact = self.law._tail_coefficients(starts, widths, count)
            self._rough.update(zip(new, exact, strict=True))
        if keys:
            coefficients[rough] = [self._rough[key] for key in keys]
        if len(self._rough) > 50_000:
            self._rough.clear()
        return coefficients

    def own(self, tail: Array, width: Array) -> Array:
        """Blocks of panels on themselves, from the tail's coefficients on [0, width]."""
        blocks = tail @ _own_tensor(self.modes) * width[:, None]
        return blocks.reshape(-1, self.modes, self.modes)

    def between(self, gap: Array, target: Array, source: Array) -> Array:
        """Blocks that map coefficients on a source panel to those on a target further right.

        `target` and `source` are the two widths, and `gap` is the distance between the panels.
        """
        parts = [
            self._between(*(x[at : at + _PAIRS_AT_ONCE] for x in (gap, target, source)))
            for at in range(0, gap.size, _PAIRS_AT_ONCE)
        ]
        return np.concatenate(parts) if parts else np.empty((0, self.modes, self.modes))

    def _between(self, gap: Array, target: Array, source: Array) -> Array:
        n = self.modes
        small, large = np.minimum(target, source), np.maximum(target, source)
        starts = np.stack([gap, gap + small, gap + large], axis=1)
        widths = np.stack([small, large - small, small], axis=1)
        tails = self.tail(starts.ravel(), widths.ravel()).reshape(-1, 3, 2 * n)
        tails *= (widths * (small / target)[:, None])[:, :, None]
        ratios = np.maximum(small / large, 2.0**-54)
        dyadic = np.frexp(ratios)[0] == 0.5
        blocks = np.empty((gap.size, n, n))
        for ratio in set(ratios[dyadic].tolist()):
            same = ratios == ratio
            blocks[same] = (tails[same].reshape(-1, 6 * n) @ _pair_tensor(ratio, n)).reshape(
                -1, n, n
            )
        odd = np.flatnonzero(~dyadic)
        for at in range(0, odd.size, 32):
            some = odd[at : at + 32]
            on_small, on_large = _overlap(ratios[some], n)
            weights = tails[some] @ to_coefficients(2 * n).T
            weighted = (on_small * weights[..., None, None]).reshape(some.size, -1, n)
            blocks[some] = weighted.transpose(0, 2, 1) @ on_large.reshape(some.size, -1, n)
        flip = target > source
        blocks[flip] = blocks[flip].transpose(0, 2, 1)
        # The overlap measures each panel from the end that faces the other.
        return blocks * (-1.0) ** np.arange(n)


@cache
def _own_tensor(n: int) -> Array:
    y, (t, weights) = gauss(2 * n)[0][:, None], gauss(n)
    later = basis(y + (1 - y) * t, n) * ((1 - y) * weights)[..., None]
    overlap = later.transpose(0, 2, 1) @ basis((1 - y) * t, n)
    return to_coefficients(2 * n).T @ overlap.reshape(2 * n, n * n)


@cache
def _on_small_panel(n: int) -> tuple[Array, Array]:
    y, (t, weights) = gauss(2 * n)[0][:, None], gauss(n)
    points = np.stack([y * t, 0 * y + t, y + (1 - y) * t])
    lengths = np.stack([y, 0 * y + 1, 1 - y])
    return points, basis(points, n) * (lengths * weights)[..., None]


def _overlap(ratios: Array, n: int) -> tuple[Array, Array]:
    """The weighted basis of the small panel, and that of the large one, where u - s is fixed."""
    points, on_small = _on_small_panel(n)
    y, r = gauss(2 * n)[0][:, None], ratios[:, None, None]
    large = [r * (y - points[0]), r * (1 - points[1]) + (1 - r) * y, 1 + r * (y - points[2])]
    return on_small, basis(np.stack(large, axis=1), n)


@lru_cache(maxsize=256)
def _pair_tensor(ratio: float, n: int) -> Array:
    on_small, on_large = _overlap(np.array([ratio]), n)
    overlap = (on_small.transpose(0, 1, 3, 2) @ on_large[0]).reshape(3, 2 * n, n * n)
    return (to_coefficients(2 * n).T @ overlap).reshape(6 * n, n * n)
