"""The first two degenerate cases, which have no volatility and are solved exactly."""

import math

import numpy as np
from scipy import special

from ruinlab.papers.belkina._models import Parameters, concave
from ruinlab.papers.belkina._solution import Array, Solution


class NoInvestment(Solution):
    """The first degenerate case, a = b = 0: formula (23)."""

    def __init__(self, p: Parameters) -> None:
        self._loss_ratio = p.lam * p.m / p.c
        self._rate = (p.c - p.lam * p.m) / (p.m * p.c)

    @property
    def P1(self) -> float:
        return self.D1

    @property
    def inflection(self) -> None:
        return None

    def _survival(self, u: Array) -> Array:
        return 1 - self._ruin(u)

    def _ruin(self, u: Array) -> Array:
        return self._loss_ratio * np.exp(-self._rate * u)

    def _slope(self, u: Array) -> Array:
        return self._rate * self._ruin(u)


class Deposit(Solution):
    """The second degenerate case, b = 0: formulas (26)-(27).

    With s = λ/a and z = c/(am) they reduce to ψ(u) = Q(s, z + u/m) / Q(s + 1, z), where Q is
    the regularised upper incomplete gamma function.
    """

    def __init__(self, p: Parameters) -> None:
        self._p = p
        self._shape = p.lam / p.a
        self._shift = p.c / (p.a * p.m)
        self._log_total = float(_log_upper_gamma(self._shape + 1, np.array([self._shift]))[0])

    @property
    def P1(self) -> float:
        if self._p.c > 0:
            return self.D1
        return math.exp(-self._shape * math.log(self._p.m) - math.lgamma(self._shape))

    @property
    def inflection(self) -> float | None:
        c, a, _, lam, m = self._p
        return None if concave(self._p) else (m * (lam - a) - c) / a

    def _log_ruin(self, u: Array) -> Array:
        return _log_upper_gamma(self._shape, self._shift + u / self._p.m) - self._log_total

    def _survival(self, u: Array) -> Array:
        return np.abs(np.expm1(self._log_ruin(u)))

    def _ruin(self, u: Array) -> Array:
        return np.exp(self._log_ruin(u))

    def _slope(self, u: Array) -> Array:
        x = self._shift + u / self._p.m
        return np.exp(_log_gamma_density(self._shape, x) - self._log_total) / self._p.m


def _log_gamma_density(shape: float, x: Array) -> Array:
    return special.xlogy(shape - 1, x) - x - special.gammaln(shape)


def _log_upper_gamma(shape: float, x: Array) -> Array:
    """log Q(shape, x), accurate where Q is nearly 1 and where it underflows."""
    lower, upper = special.gammainc(shape, x), special.gammaincc(shape, x)
    with np.errstate(divide="ignore"):
        result = np.where(lower < 0.5, np.log1p(-lower), np.log(upper))
    # A small interest rate puts even u = 0 this far out. There the density decays almost
    # exponentially, which is what Gauss-Laguerre quadrature integrates best.
    far = upper < 1e-200
    nodes, weights = special.roots_laguerre(12)
    decay = 1 - (shape - 1) / x[far]
    ratio = nodes / (decay * x[far])[:, None]
    integral = np.exp((shape - 1) * (np.log1p(ratio) - ratio)) @ weights / decay
    result[far] = _log_gamma_density(shape, x[far]) + np.log(integral)
    return result
