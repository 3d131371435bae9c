"""Series for the slope φ′ at the two singular points, zero and infinity."""

import math
import operator

import numpy as np
from numpy.typing import NDArray

from ruinlab.model import RiskModel
from ruinlab.papers.belkina._models import Parameters, parameters_of


def exponent_at_zero(model: RiskModel) -> float:
    """Find the power μ with which φ(u) − φ(0) leaves zero.

    It is 1 with a premium. Without one it is the paper's μ₁ of (51), the positive root of
    b²μ(μ − 1)/2 + aμ = λ.

    Parameters
    ----------
    model : RiskModel
        An insurer with exponential claims and a premium, interest or volatility.

    Returns
    -------
    float

    Examples
    --------
    >>> from ruinlab.papers import belkina
    >>> round(belkina.exponent_at_zero(belkina.insurer(0, 0.02, 0.1)), 12)
    3.0
    """
    return exponent(parameters_of(model))


def exponent(p: Parameters) -> float:
    if p.c > 0:
        return 1.0
    if p.a == p.b == 0:
        raise ValueError("model has premium, interest and volatility all 0; make one positive")
    # (51) with the root in the denominator, which does not cancel as b tends to zero.
    growth = p.a - p.b**2 / 2
    return 2 * p.lam / (growth + math.sqrt(growth**2 + 2 * p.lam * p.b**2))


def series_coefficients(model: RiskModel, count: int) -> NDArray[np.float64]:
    """Expand η, where φ′(u) is proportional to u^(μ−1) η(u) and η(0) = 1, in powers of u.

    With a premium the coefficients are 1, D₂, D₃, ... of (12)-(15), and with volatility too the
    series diverges. Without a premium they are 1, P₂, P₃, ... of (56)-(58), and it converges
    everywhere.

    Parameters
    ----------
    model : RiskModel
        An insurer with exponential claims.
    count : int
        How many coefficients.

    Returns
    -------
    ndarray
        The coefficients of 1, u, u², ...

    Examples
    --------
    >>> from ruinlab.papers import belkina
    >>> belkina.series_coefficients(belkina.insurer(0.02, 0.02, 0.1), 3)
    array([1.  , 2.5 , 0.75])
    """
    if operator.index(count) < 1:
        raise ValueError(f"count must be at least 1, not {count}")
    coefficients = terms_at_zero(parameters_of(model), 1.0, count)
    finite = np.isfinite(coefficients)
    if not finite.all():
        raise ValueError(f"count={count} overflows a float; ask for at most {finite.argmin()}")
    return coefficients


def terms_at_zero(p: Parameters, u: float, count: int) -> NDArray[np.float64]:
    """The terms of η(u): its coefficients when u is the unit of money, which cannot overflow."""
    c, a, b, lam, m = p._replace(c=p.c / u, m=p.m / u)
    if c > 0:
        # With D₀ = 0 and D₁ = 1, the recurrence (15) gives (13) and (14) too.
        D = [0.0, 1.0]
        for k in range(2, count + 1):
            last = (k - 1) * (k - 2) * b**2 / 2 + (k - 1) * a - lam + c / m
            before = ((k - 3) * b**2 / 2 + a) / m
            D.append(-(D[k - 1] * last + D[k - 2] * before) / (c * (k - 1)))
        return np.array(D[1:])
    # (52) and (58), multiplied through by b² so that b = 0 is allowed; k = 1 gives (57).
    mu = exponent(p)
    d1, d2 = mu * b**2 + a, (mu - 1) * b**2 + 2 * a
    P = [1.0]
    for k in range(1, count):
        P.append(-P[-1] * ((k - 1) * b**2 + d2) / (m * k * ((k - 1) * b**2 + 2 * d1)))
    return np.array(P)


def terms_at_infinity(p: Parameters, u: float, count: int) -> NDArray[np.float64]:
    """The terms of 1 + χ₁(u)/u, the factor beside u^(−ρ) in (43)-(44).

    The paper leaves the recurrence to the reader: it comes from putting u^(−ρ−k) into (41).
    """
    c, _, b, lam, m = p._replace(c=p.c / u, m=p.m / u)
    e = [0.0, 1.0]
    for k in range(1, count):
        last = b**2 / 2 * (p.rho + k - 2) * (k - 1) - lam + c / m
        before = c * (p.rho + k - 2)
        e.append((e[-1] * last - e[-2] * before) * 2 * m / (k * b**2))
    return np.array(e[1:])
