"""The slides' two logarithmic rate functions: for Pareto claims and for risky investment."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize_scalar
from scipy.special import lambertw

from ruinlab._arguments import Array, real_number
from ruinlab._polynomials import gauss
from ruinlab.model import RiskModel
from ruinlab.papers.ma._requirements import amounts, constant, exponential_mean, positive, without

__all__ = [
    "investment_gamma",
    "least_investment_beta",
    "least_pareto_beta",
    "pareto_gamma",
    "recipe_beta",
]


def pareto_gamma(premium: float, beta: float, y: ArrayLike) -> Array:
    """Γ for the rate function ln(1 + y / β), in the slides' example of Pareto claims.

    Claims arrive at rate 1, with density 2 / x³ beyond 1 and so with mean 2. The rate function is
    taken as 0 on negative reserves.

    Parameters
    ----------
    premium, beta : float
        The premium c, and β.
    y : array_like
        Reserves.

    Returns
    -------
    ndarray
        Γ at each reserve. If it is never positive, ψ(u) ≤ β / (u + β).

    Examples
    --------
    >>> from ruinlab.papers import ma
    >>> ma.pareto_gamma(3, 2, [0, 1])
    array([-1.5, -0.5])
    """
    premium, beta, y = positive("premium", premium), positive("beta", beta), amounts("y", y)
    far = np.maximum(y, 1)
    need = np.where(
        y <= 1,
        y * (y + beta) / beta,
        2 + 1 / beta - 1 / far + 2 / (far + beta) * np.log(far * (far + beta - 1) / beta),
    )
    return (need - premium) / (y + beta)


def recipe_beta(premium: float, *, offset: float = 1.0) -> float:
    """The least β that the slides' recipe allows in the Pareto example.

    With d = premium - offset, it is the largest of 2, 4 / d, and the point beyond which
    ln(y) / y ≤ d / 8. It does not always give a bound: compare :func:`least_pareto_beta`.

    Parameters
    ----------
    premium : float
        The premium c, above the expected claims of 2.
    offset : float, optional
        The slides have 1; the expected claims, 2, mend the recipe.

    Returns
    -------
    float

    Examples
    --------
    >>> from ruinlab.papers import ma
    >>> round(ma.recipe_beta(3), 3)
    8.613
    """
    margin = _loaded(premium) - real_number("offset", offset)
    if margin <= 0:
        raise ValueError(f"offset must be below the premium, {premium}; got {offset}.")
    slope = margin / 8
    beyond = -lambertw(-slope, -1).real / slope if slope < 1 / np.e else 0.0
    return float(max(beyond, 4 / margin, 2))


def least_pareto_beta(premium: float) -> float:
    """The least β for which :func:`pareto_gamma` is nowhere positive.

    Parameters
    ----------
    premium : float
        The premium c, above the expected claims of 2.

    Returns
    -------
    float

    Examples
    --------
    >>> from ruinlab.papers import ma
    >>> round(ma.least_pareto_beta(3), 3)
    2.26
    """
    start = 1 / (_loaded(premium) - 2)
    return _least_beta(
        lambda beta, x: pareto_gamma(premium, beta, x * beta) * (x + 1) * beta, start
    )


def investment_gamma(model: RiskModel, beta: float, y: ArrayLike) -> Array:
    """Γ for the rate function k ln((y + β) / 2β) beyond β, with the critical k = 2a / b² - 1.

    The rate function is 0 below β, and so is Γ.

    Parameters
    ----------
    model : RiskModel
        Exponential claims, a constant premium, no diffusion, and 2 interest > volatility² > 0.
    beta : float
        The reserve at which the rate function starts to rise.
    y : array_like
        Reserves.

    Returns
    -------
    ndarray
        Γ at each reserve. If it is never positive, ψ(u) ≤ (2β / (u + β))^k.

    Examples
    --------
    >>> import ruinlab as rl
    >>> from ruinlab.papers import ma
    >>> from scipy import stats
    >>> model = rl.RiskModel(
    ...     premium=1.2, claim_rate=1, claims=stats.expon(), interest=0.05, volatility=0.2
    ... )
    >>> ma.investment_gamma(model, 4, [1, 4]).round(5)
    array([ 0.     , -0.24375])
    """
    k, mean = _critical_power(model), exponential_mean(model)
    beta, y = positive("beta", beta), amounts("y", y)
    shifted = y + beta
    # The claims' term by parts, out to where the exponential tail has died whatever k is.
    nodes, weights = gauss(16)
    reach = np.clip(y - beta, 0, (50 + 10 * k) * mean)[..., None] / 16
    claim = reach * (np.arange(16)[:, None] + nodes).ravel()
    growth = np.exp(-claim / mean - (k + 1) * np.log1p(-claim / shifted[..., None]))
    claims = model.claim_rate * (reach * growth) @ np.tile(weights, 16)
    noise = (k + 1) * model.half_variance(y) / shifted
    return np.where(y < beta, 0.0, k * (claims + noise - model.drift(y)) / shifted)[()]


def least_investment_beta(model: RiskModel) -> float:
    """The least β for which :func:`investment_gamma` is nowhere positive.

    Parameters
    ----------
    model : RiskModel
        As for :func:`investment_gamma`.

    Returns
    -------
    float

    Examples
    --------
    >>> import ruinlab as rl
    >>> from ruinlab.papers import ma
    >>> from scipy import stats
    >>> model = rl.RiskModel(
    ...     premium=1.2, claim_rate=1, claims=stats.expon(), interest=0.05, volatility=0.2
    ... )
    >>> round(ma.least_investment_beta(model), 3)
    3.063
    """
    return _least_beta(
        lambda beta, x: investment_gamma(model, beta, (1 + x) * beta) * (2 + x) * beta,
        exponential_mean(model),
    )


def _loaded(premium: float) -> float:
    if real_number("premium", premium) <= 2:
        raise ValueError(f"premium must exceed the expected claims, 2; got {premium}.")
    return float(premium)


def _critical_power(model: RiskModel) -> float:
    without(model, "diffusion")
    constant(model, "premium")
    interest = constant(model, "interest")
    if not 2 * interest > model.volatility**2 > 0:
        raise ValueError(
            f"This bound needs 2 interest > volatility² > 0; got interest={interest} and "
            f"volatility={model.volatility}."
        )
    return 2 * interest / model.volatility**2 - 1


def _least_beta(shortfall: Callable[[float, Array], Array], start: float) -> float:
    """The β at which the peak of `shortfall`, over reserves in units of β, falls to zero."""

    def peak(beta: float) -> float:
        logs = np.linspace(-12, 16, 281)
        best = logs[np.argmax(shortfall(beta, np.exp(logs)))]
        refined = minimize_scalar(
            lambda z: -shortfall(beta, np.exp(z)),
            bounds=(best - 0.1, best + 0.1),
            options={"xatol": 1e-9},
        )
        return -refined.fun

    low = high = start
    while peak(high) > 0:
        low, high = high, 2 * high
    while peak(low) <= 0:
        low, high = low / 2, low
    return brentq(peak, low, high, xtol=1e-10 * low)
