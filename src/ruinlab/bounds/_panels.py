"""A rate function held as polynomials on panels, which gives its derivatives from either side."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from ruinlab._arguments import Array, call_vectorised

# Interior nodes only: the value that a function takes at a jump then does not matter.
_NODES = chebyshev.chebpts1(16)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_LARGEST_RATE = 230.0  # exp(-230) = 1e-100; much further, and the claims' tail underflows
_LARGEST_RISE = 4.0  # on a panel, so that exp(I) too is nearly a polynomial there
_FINEST = 2.0**-12  # a panel's least width, as a share of the first one tried


class Panels:
    """The interpolant of `rate` between `edges`, up to where exp(-rate) stops mattering.

    `heights` holds its value at the start of each panel; `jumps` and `turns` hold how much it and
    its slope rise there. Below the first edge it is taken as 0.
    """

    def __init__(self, rate: Callable[[Array], ArrayLike], edges: Array) -> None:
        pending = [(a, b, (b - a) * _FINEST) for a, b in zip(edges, edges[1:], strict=False)][::-1]
        kept, series = [edges[0]], []
        while pending:
            left, right, finest = pending.pop()
            middle = (left + right) / 2
            values = _evaluate(rate, middle + (right - middle) * _NODES)
            terms = _TO_SERIES @ values
            size = 1 + np.abs(values).max()
            smooth = np.abs(terms[-3:]).max() <= 1e-13 * size
            if smooth and np.ptp(values) <= _LARGEST_RISE:
                kept.append(right)
                # Terms that are only rounding error would dominate the second derivative.
                series.append(np.where(np.abs(terms) > 2e-15 * np.abs(values).max(), terms, 0))
                if values.max() > _LARGEST_RATE:
                    break
            elif smooth or right - left > finest:
                pending += [(middle, right, finest), (left, middle, finest)]
            else:
                raise ValueError(
                    f"rate is not smooth, to twelve digits, near a reserve of {middle:.4g}. If it "
                    "has a corner or a jump there, give the exact place in corners."
                )
        self.edges = np.array(kept)
        self._half = np.diff(self.edges) / 2
        self._series = [
            chebyshev.chebder(np.transpose(series), order) / self._half**order for order in range(3)
        ]
        panel = np.arange(self._half.size)
        self.heights = self(self.edges[:-1], panel)
        slopes = self(self.edges[:-1], panel, 1)
        rounding = 1e-11 * (1 + np.abs(self.heights))
        self.jumps = self.heights - np.append(0, self(self.edges[1:-1], panel[:-1]))
        self.jumps[np.abs(self.jumps) < rounding] = 0
        self.turns = slopes - np.append(0, self(self.edges[1:-1], panel[:-1], 1))
        narrower = np.minimum(self._half, np.append(np.inf, self._half[:-1]))
        self.turns[np.abs(self.turns) * narrower < 100 * rounding] = 0

    def __call__(self, y: Array, panel: NDArray[np.intp], order: int = 0) -> Array:
        """The derivative of that order at each `y`, by the polynomial of its `panel`."""
        position = (y - self.edges[panel]) / self._half[panel] - 1
        return chebyshev.chebval(position, self._series[order][:, panel], tensor=False)

    def panel_of(self, y: Array) -> NDArray[np.intp]:
        """The panel that holds each `y`."""
        return np.searchsorted(self.edges[1:-1], y)


def _evaluate(rate: Callable[[Array], ArrayLike], y: Array) -> Array:
    values = call_vectorised("rate", rate, y)
    if not np.isfinite(values).all():
        bad = np.argmin(np.isfinite(values))
        raise ValueError(
            f"rate must be finite, but is {values[bad]} at a reserve of {y[bad]:.6g}. Mend it, or "
            "lower upto."
        )
    return values
