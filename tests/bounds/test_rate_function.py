import numpy as np
import pytest
from scipy import integrate, stats

import ruinlab as rl
from ruinlab.bounds import check_rate_function

EXPONENTIAL = rl.RiskModel(premium=1.2, claim_rate=1, claims=stats.expon())
BROWNIAN = rl.RiskModel(premium=1, diffusion=1)


def test_gamma_of_a_linear_rate():
    found = check_rate_function(EXPONENTIAL.replace(diffusion=0.5), lambda y: 0.1 * y, upto=40)
    y = found.reserves
    exact = -0.12 + 0.125 * 0.01 + (1 - np.exp(-0.9 * y)) / 9
    np.testing.assert_allclose(found.gamma, exact, atol=1e-11)
    assert found and found.examined == (0, 40) and "0 to 40" in str(found)
    assert y[0] == 0 and y[-1] == 40 and (np.diff(y) >= 0).all()


def test_gamma_with_every_term_against_quadrature():
    claims = stats.lognorm(0.8)
    model = rl.RiskModel(
        premium=lambda u: 3 + np.tanh(u),
        claim_rate=2,
        claims=claims,
        interest=0.1,
        volatility=0.3,
        diffusion=0.7,
    )
    found = check_rate_function(model, lambda y: 2 * np.log1p(y / 5), upto=30)
    for y, gamma in zip(found.reserves[5::30], found.gamma[5::30], strict=True):
        inside = integrate.quad(lambda x, y=y: claims.pdf(x) / (1 - x / (y + 5)) ** 2, 0, y)[0]
        jumps = 2 * (inside + claims.sf(y) * (1 + y / 5) ** 2 - 1)
        noise = 3 * (0.49 + 0.09 * y**2) / (y + 5) ** 2
        assert gamma == pytest.approx(jumps + noise - 2 * model.drift(y) / (y + 5), abs=1e-8)


def test_gamma_with_observed_losses_and_a_jump_in_the_rate():
    losses = np.array([0.3, 1.1, 2.9])

    def rate(y):
        return np.where(y < 0, 0, 0.05 + 0.1 * y + 0.2 * (y > np.pi))

    model = rl.RiskModel(premium=2, claim_rate=1, claims=losses)
    found = check_rate_function(model, rate, corners=[np.pi], upto=10)
    y = found.reserves
    clear = np.abs(y[:, None] - np.r_[np.pi, losses, losses + np.pi]).min(axis=1) > 1e-10
    exact = np.expm1(rate(y)[:, None] - rate(y[:, None] - losses)).mean(axis=1) - 0.2
    np.testing.assert_allclose(found.gamma[clear], exact[clear], atol=1e-11)


@pytest.mark.parametrize(
    "model",
    [
        EXPONENTIAL,
        BROWNIAN,
        rl.RiskModel(premium=9e9, claim_rate=3000, claims=stats.uniform(0, 4e6), diffusion=1e8),
    ],
)
def test_the_adjustment_coefficient_is_the_steepest_linear_rate(model):
    root = rl.adjustment_coefficient(model)
    found = check_rate_function(model, lambda y: root * y)
    assert found.holds and found.examined[1] * root == pytest.approx(232, abs=2)
    assert not check_rate_function(model, lambda y: root * (1 + 1e-5) * y)


def test_no_linear_rate_passes_with_a_heavy_tail_or_risky_investment():
    heavy = EXPONENTIAL.replace(claims=stats.lognorm(1), premium=5)
    assert "is positive at" in check_rate_function(heavy, lambda y: y / 100).reason
    risky = EXPONENTIAL.replace(interest=0.1, volatility=0.1)
    assert not check_rate_function(risky, lambda y: y / 100)


def test_a_narrow_dip_in_the_premium_is_found():
    model = EXPONENTIAL.replace(premium=lambda u: np.where(np.abs(u - 37.3) < 0.01, 0.5, 1.2))
    assert "positive at 37." in check_rate_function(model, lambda y: y / 10, upto=50).reason


@pytest.mark.parametrize(
    ("model", "rate", "reason"),
    [
        (BROWNIAN, lambda y: y + 0.1, "I(0) = 0.1"),
        (BROWNIAN, lambda y: y + (y > 3), "jumps by 1 at 3"),
        (BROWNIAN, lambda y: np.minimum(2 * y, 6), "slope of I drops at 3"),
        (rl.RiskModel(premium=1), lambda y: y - 2 * (y > 3), "jumps by -2 at 3"),
    ],
)
def test_faults_that_gamma_cannot_see(model, rate, reason):
    found = check_rate_function(model, rate, corners=3, upto=20)
    assert found.gamma.max() < 1e-9
    assert not found.holds and reason in found.reason


def test_harmless_corners_and_jumps_pass():
    assert check_rate_function(BROWNIAN, lambda y: np.maximum(y, 2 * y - 3), corners=3)
    assert check_rate_function(EXPONENTIAL, lambda y: y / 6 + np.log(1.2))
    assert not check_rate_function(EXPONENTIAL, lambda y: y / 6 + np.log(1.2001))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"rate": 0.2}, TypeError, "rate must be a function"),
        ({"rate": lambda y: max(y, 1)}, TypeError, "vectorised"),
        ({"rate": lambda y: np.log(y - 1)}, ValueError, "rate must be finite"),
        ({"rate": lambda y: np.maximum(y, np.pi)}, ValueError, "near a reserve of 3.14"),
        ({"upto": 0}, ValueError, "upto"),
        ({"upto": np.inf}, ValueError, "upto"),
        ({"corners": [-1]}, ValueError, "corners"),
        ({"model": EXPONENTIAL.replace(interest=np.exp)}, ValueError, "constant interest"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        check_rate_function(**{"model": EXPONENTIAL, "rate": lambda y: y / 10, **arguments})
