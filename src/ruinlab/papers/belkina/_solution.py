"""What every method of the paper returns."""

import abc
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def at_reserves(function: Callable[[Array], Array], u: ArrayLike) -> Array:
    """Check the reserves and apply a function of a flat array to them, keeping their shape."""
    reserves = np.asarray(u, dtype=float)
    bad = ~(np.isfinite(reserves) & (reserves >= 0))
    if bad.any():
        raise ValueError(f"u must be finite and at least 0, not {reserves[bad][0]}")
    return function(reserves.ravel()).reshape(reserves.shape)[()]


class Solution(abc.ABC):
    """The survival probability φ of one insurer, as `solve` returns it.

    Examples
    --------
    >>> from ruinlab.papers import belkina
    >>> solution = belkina.solve(belkina.insurer(0.02, 0.02, 0.1))
    >>> print(f"{solution.C0:.5f} {solution.D1:.4f} {solution.inflection:.3f}")
    0.00527 0.0237 2.770
    >>> solution.survival([1, 10]).round(4)
    array([0.0595, 0.8043])
    """

    def survival(self, u: ArrayLike) -> Array:
        """φ(u), for finite reserves u ≥ 0."""
        return at_reserves(self._survival, u)

    def ruin(self, u: ArrayLike) -> Array:
        """ψ(u) = 1 − φ(u), computed directly, so that tiny values keep their digits."""
        return at_reserves(self._ruin, u)

    def slope(self, u: ArrayLike) -> Array:
        """φ′(u), which at u = 0 is the limit from the right and may be infinite."""
        return at_reserves(self._slope, u)

    @property
    def C0(self) -> float:
        """The survival probability φ(0) with no reserve."""
        return float(self.survival(0))

    @property
    def D1(self) -> float:
        """The slope φ′(+0)."""
        return float(self.slope(0))

    @property
    @abc.abstractmethod
    def P1(self) -> float:
        """The factor in φ′(u) ~ P₁ u^(μ−1) at zero, as in (53); with a premium it equals D₁."""

    @property
    def K(self) -> float:
        """The factor in ψ(u) ~ K u^(1−2a/b²), as in (18); only volatility gives such a tail."""
        raise ValueError("K needs a positive volatility: with volatility 0 the tail is no power")

    @property
    @abc.abstractmethod
    def inflection(self) -> float | None:
        """The reserve at which φ turns from convex to concave, or None if it is concave."""

    @abc.abstractmethod
    def _survival(self, u: Array) -> Array: ...

    @abc.abstractmethod
    def _ruin(self, u: Array) -> Array: ...

    @abc.abstractmethod
    def _slope(self, u: Array) -> Array: ...
