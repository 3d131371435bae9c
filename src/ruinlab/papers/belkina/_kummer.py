"""The third degenerate case, c = 0, in closed form.

The paper solves (54) numerically. It is Kummer's equation, so, with ρ = 2a/b²,
η(u) = ₁F₁(μ + ρ − 1; 2μ + ρ; −u/m), and the normalising integral in (59) is a ratio of gamma
functions.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special, stats

from ruinlab.model import RiskModel
from ruinlab.papers.belkina._models import parameters_of, require_survival
from ruinlab.papers.belkina._series import exponent
from ruinlab.papers.belkina._solution import Array, at_reserves


def _mu_rho_m(model: RiskModel) -> tuple[float, float, float]:
    p = parameters_of(model)
    if p.c != 0 or p.b == 0:
        raise ValueError(
            f"model must have premium 0 and a positive volatility, not {p.c} and {p.b}; "
            "use belkina.solve for this model"
        )
    require_survival(p)
    return exponent(p), p.rho, p.m


def kummer_constants(model: RiskModel) -> tuple[float, float]:
    """Give P₁ of (53) and K of (18) exactly, for an insurer with shares and no premium.

    Parameters
    ----------
    model : RiskModel
        An insurer with exponential claims, premium 0 and 2·interest > volatility² > 0.

    Returns
    -------
    P1, K : float
        The factors in φ′(u) ~ P₁ u^(μ−1) at zero and ψ(u) ~ K u^(1−ρ) at infinity.

    Raises
    ------
    OverflowError
        If the volatility is so small that K is too large for a float.

    Examples
    --------
    >>> from ruinlab.papers import belkina
    >>> P1, K = belkina.kummer_constants(belkina.insurer(0, 0.02, 0.1))
    >>> round(84 * P1, 9), round(K, 9)
    (5.0, 1200.0)
    """
    mu, rho, m = _mu_rho_m(model)
    common = math.lgamma(mu + rho - 1) + math.lgamma(mu + rho) - math.lgamma(mu)
    log_p1 = common - mu * math.log(m) - math.lgamma(rho - 1) - math.lgamma(2 * mu + rho)
    log_k = common + (rho - 1) * math.log(m) - math.lgamma(mu + 1) - math.lgamma(rho)
    return math.exp(log_p1), math.exp(log_k)


def kummer_ruin(model: RiskModel, u: ArrayLike) -> Array:
    """Give ψ(u) = P(mG/B > u), for independent G ~ Gamma(μ) and B ~ Beta(ρ − 1, μ + 1).

    Parameters
    ----------
    model : RiskModel
        As for `kummer_constants`.
    u : array_like
        Reserves, finite and at least 0.

    Returns
    -------
    ndarray
        The ruin probability, shaped like `u`.

    Examples
    --------
    >>> from ruinlab.papers import belkina
    >>> print(f"{belkina.kummer_ruin(belkina.insurer(0, 0.02, 0.1), 1e6):.4e}")
    1.2000e-15
    """
    mu, rho, m = _mu_rho_m(model)

    def ruin_given(g: Array, x: Array) -> Array:
        return stats.gamma.pdf(g, mu) * special.betainc(rho - 1, mu + 1, np.minimum(g / x, 1))

    def ruin(u: Array) -> Array:
        # Condition on G. Above u/m ruin is sure; far below, the integrand is a Gamma(μ + ρ − 1)
        # density, which has no mass beyond `reach`.
        x = u / m
        reach = special.gammainccinv(mu + rho, 1e-20)
        below = np.zeros_like(x)
        below[x > 0] = integrate.tanhsinh(
            ruin_given, 0, np.minimum(x[x > 0], reach), args=(x[x > 0],), minlevel=5, rtol=1e-13
        ).integral
        return special.gammaincc(mu, x) + below

    return at_reserves(ruin, u)
