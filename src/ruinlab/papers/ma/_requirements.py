"""What the slides' formulas assume of their arguments."""

import numpy as np
from numpy.typing import ArrayLike

from ruinlab._arguments import Array, real_array, real_number
from ruinlab.claims import ClaimLaw
from ruinlab.model import RiskModel, require_model


def constant(model: RiskModel, name: str) -> float:
    """The model's premium or interest, which must be a number."""
    require_model(model)
    value = getattr(model, name)
    if callable(value):
        raise ValueError(f"This formula needs a constant {name}, not a function; give a number.")
    return value


def without(model: RiskModel, *names: str) -> None:
    """Refuse a model in which any of the named terms is present."""
    require_model(model)
    for name in names:
        if getattr(model, name) != 0:
            raise ValueError(
                f"This formula does not allow {name}={getattr(model, name)!r}; use "
                f"model.replace({name}=0)."
            )


def claims_of(model: RiskModel) -> ClaimLaw:
    """The law of the model's claims, which must have some."""
    require_model(model)
    if model.law is None:
        raise ValueError("This formula needs claims, but claim_rate is 0; give claims and a rate.")
    return model.law


def amounts(name: str, values: ArrayLike) -> Array:
    """Reserves or times, which must be finite and not negative."""
    array = real_array(name, values)
    wrong = (array < 0) | np.isinf(array)
    if wrong.any():
        raise ValueError(f"{name} must be finite, and zero or positive; got {array[wrong][0]}.")
    return array


def positive(name: str, value: float) -> float:
    """One finite number above zero."""
    if real_number(name, value) == 0:
        raise ValueError(f"{name} must be positive; got 0.")
    return float(value)


def count(name: str, value: int) -> int:
    """A whole number, at least 1."""
    if not isinstance(value, int | np.integer) or value < 1:
        raise ValueError(f"{name} must be a whole number, 1 or more; got {value!r}.")
    return int(value)
