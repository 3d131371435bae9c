"""Several assets held in constant proportions, seen as one asset."""

import numpy as np
from numpy.typing import ArrayLike

from ruinlab._arguments import Array, real_array, real_number

__all__ = ["constant_mix"]


def constant_mix(
    weights: ArrayLike,
    returns: ArrayLike,
    volatilities: ArrayLike,
    *,
    correlation: ArrayLike = 0.0,
    riskless: float = 0.0,
) -> tuple[float, float]:
    """The return and the volatility of a portfolio that is rebalanced to fixed proportions.

    A constant mix of assets that follow geometric Brownian motions is itself one, with return
    r + Σ wᵢ (μᵢ - r) and variance Σ wᵢ wⱼ σᵢ σⱼ ρᵢⱼ. The two results are the `interest` and the
    `volatility` of a :class:`~ruinlab.RiskModel`.

    Parameters
    ----------
    weights : array_like
        The fraction of the reserve in each risky asset. The rest earns `riskless`. A negative
        weight is a short sale, and a total above 1 is borrowed at `riskless`.
    returns : array_like
        Each asset's expected rate of return: μ in dP = μ P dt + σ P dW.
    volatilities : array_like
        Each asset's σ.
    correlation : array_like, optional
        The matrix of correlations between the assets, or one number for every pair. By default
        they are independent.
    riskless : float, optional
        The rate of interest on the deposit.

    Returns
    -------
    interest, volatility : float

    Examples
    --------
    >>> import ruinlab as rl
    >>> interest, volatility = rl.constant_mix([0.3, 0.2], [0.08, 0.1], [0.2, 0.4], riskless=0.02)
    >>> round(interest, 12), round(volatility, 12)
    (0.054, 0.1)
    """
    weights = np.atleast_1d(_finite(weights, "weights"))
    returns = np.atleast_1d(_finite(returns, "returns"))
    volatilities = np.atleast_1d(_finite(volatilities, "volatilities"))
    deposit = real_number("riskless", riskless, signed=True)
    if not weights.shape == returns.shape == volatilities.shape == (weights.size,):
        raise ValueError(
            "weights, returns and volatilities must each list one number an asset, but their "
            f"shapes are {weights.shape}, {returns.shape} and {volatilities.shape}."
        )
    if (volatilities < 0).any():
        raise ValueError(
            f"volatilities must be 0 or more, not {volatilities}; put the sign in correlation."
        )
    exposure = weights * volatilities
    variance = exposure @ _correlation_matrix(correlation, weights.size) @ exposure
    return float(deposit + weights @ (returns - deposit)), float(np.sqrt(max(variance, 0)))


def _finite(values: ArrayLike, name: str) -> Array:
    numbers = real_array(name, values)
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be finite, not {values!r}.")
    return numbers


def _correlation_matrix(correlation: ArrayLike, count: int) -> Array:
    matrix = _finite(correlation, "correlation")
    if matrix.ndim == 0 and abs(matrix) <= 1:
        matrix = np.where(np.eye(count), 1.0, matrix)
    if not (
        matrix.shape == (count, count)
        and np.allclose(matrix, matrix.T)
        and np.allclose(np.diag(matrix), 1)
    ):
        raise ValueError(
            f"correlation must be a number in [-1, 1] or a symmetric {count} by {count} matrix "
            f"with ones on its diagonal (not a covariance), but is {correlation!r}."
        )
    if np.linalg.eigvalsh(matrix).min(initial=0) < -1e-10:
        raise ValueError(
            f"correlation={correlation!r} would give some mix a negative variance; the matrix "
            "must be positive semi-definite."
        )
    return matrix
