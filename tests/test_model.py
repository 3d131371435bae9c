"""What a model accepts, and what it says of the rest."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

import ruinlab as rl

GOOD = {"premium": 2, "claim_rate": 1, "claims": stats.expon()}


@pytest.mark.parametrize("name", ["premium", "claim_rate", "interest", "volatility", "diffusion"])
@pytest.mark.parametrize(
    ("value", "kind", "message"),
    [
        (np.nan, ValueError, "is NaN"),
        (np.inf, ValueError, "must be finite"),
        (-1, ValueError, "zero or positive"),
        ("1", TypeError, "real numbers"),
        (None, TypeError, "real numbers"),
        (True, TypeError, "real numbers"),
        (1j, TypeError, "real numbers"),
        ([1, 2], TypeError, "single number"),
    ],
)
def test_a_bad_number_is_named(name, value, kind, message):
    with pytest.raises(kind, match=f"^{name} .*{message}"):
        rl.RiskModel(**GOOD | {name: value})


@pytest.mark.parametrize("name", ["premium", "interest"])
@pytest.mark.parametrize(
    ("function", "kind", "message"),
    [
        (lambda x: math.exp(x), TypeError, "must be vectorised"),
        (lambda x: 1 if x < 3 else 2, TypeError, "np.where"),
        (lambda x: None, TypeError, "must return real numbers"),
        (lambda x: "high", TypeError, "must return real numbers"),
        (lambda x: x + 1j, TypeError, "must return real numbers"),
        (lambda x: np.ones(3), ValueError, "one number for each"),
        (lambda x: x / x, ValueError, "is nan at .* 0"),
        (lambda x: 1 / x, ValueError, "is inf at .* 0"),
        (lambda x: x - 1, ValueError, "zero or positive"),
    ],
)
def test_a_function_that_returns_nonsense_is_named(name, function, kind, message):
    with pytest.raises(kind, match=f"{name} .*{message}"):
        rl.RiskModel(**GOOD | {name: function})


def test_a_claim_rate_needs_claims():
    with pytest.raises(ValueError, match="claims is missing"):
        rl.RiskModel(premium=1, claim_rate=1)


def test_claims_are_checked_when_the_model_is_made():
    with pytest.raises(TypeError, match="unfrozen"):
        rl.RiskModel(**GOOD | {"claims": stats.gamma})


def test_diffusion_allows_a_negative_premium():
    assert rl.RiskModel(premium=-1, diffusion=1).drift(3) == -1


def test_a_model_is_frozen_and_takes_only_keywords():
    with pytest.raises(dataclasses.FrozenInstanceError):
        rl.RiskModel(**GOOD).premium = 3
    with pytest.raises(TypeError):
        rl.RiskModel(2)


def test_changing_the_losses_afterwards_does_not_change_the_model():
    losses = np.array([1.0, 3.0])
    model = rl.RiskModel(premium=5, claim_rate=2, claims=losses)
    losses *= 10
    assert model.expected_claims == model.replace(premium=6).expected_claims == 4


def test_a_function_cannot_spoil_the_reserves():
    def premium(u):
        u += 1
        return u

    u = np.array([1.0, 2.0])
    assert rl.RiskModel(premium=premium, interest=1).drift(u).tolist() == [3, 5]


def test_a_copy_is_checked_too():
    with pytest.raises(ValueError, match="interest must be zero or positive"):
        rl.RiskModel(**GOOD).replace(interest=-0.1)


def test_the_coefficients():
    model = rl.RiskModel(premium=lambda u: 2, interest=lambda t: t / 10, volatility=3, diffusion=4)
    assert model.drift([[0], [5]], t=[0, 2]).tolist() == [[2, 2], [2, 3]]
    assert model.half_variance(1) == 12.5
    assert model.law is None and model.expected_claims == 0
