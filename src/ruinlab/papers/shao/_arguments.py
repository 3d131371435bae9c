"""Checks on the arguments that the paper's formulas share."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from ruinlab._arguments import Array, real_array, real_number
from ruinlab.model import RiskModel, require_model


def premium_and_diffusion(model: RiskModel) -> tuple[float, float]:
    """Return the paper's α and σ, or refuse a model that the paper does not cover."""
    require_model(model)
    if model.claim_rate > 0:
        raise ValueError(
            f"model has claim_rate={model.claim_rate}, but Shao's reserve has no jumps. Subtract "
            "the expected claims from the premium and add their variance to diffusion**2."
        )
    if model.volatility > 0:
        raise ValueError(
            f"model has volatility={model.volatility}, but Shao's interest is riskless. "
            "Set volatility=0, or use ruin_probability."
        )
    if callable(model.premium):
        raise ValueError(
            f"model has premium={model.premium!r}, but Shao's premium is a constant. "
            "Give a number, or use ruin_probability."
        )
    if model.diffusion == 0:
        raise ValueError("model has diffusion=0, but Shao's formulas need diffusion > 0.")
    return float(model.premium), float(model.diffusion)


def finite(name: str, value: ArrayLike) -> Array:
    """Return ``value`` as an array of finite numbers."""
    array = real_array(name, value)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {value!r}.")
    return array


def positive(name: str, value: ArrayLike) -> Array:
    """Return ``value`` as an array of finite, positive numbers."""
    array = finite(name, value)
    if (array <= 0).any():
        raise ValueError(f"{name} must be positive, not {value!r}.")
    return array


def positive_number(name: str, value: ArrayLike) -> float:
    """Return ``value`` as one finite, positive number."""
    return real_number(name, positive(name, value))


def reserves(u: ArrayLike, name: str = "u") -> Array:
    """Return the reserves, with negative ones moved to zero, where ruin is as certain."""
    return np.maximum(finite(name, u), 0.0)


def count(name: str, value: int, least: int, most: float = np.inf) -> int:
    """Return ``value`` as a whole number from ``least`` to ``most``."""
    if not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not least <= value <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value}.")
    return int(value)
