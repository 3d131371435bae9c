"""Every bound against the solver, on seeded random models."""

import numpy as np
import pytest
from scipy import stats

import ruinlab as rl
from ruinlab.bounds import (
    asmussen_nielsen_bound,
    check_rate_function,
    cramer_lundberg,
    lundberg_bound,
)

LIGHT = [
    rl.claim_law(claims)
    for claims in (
        stats.expon(scale=3e5),
        stats.gamma(2.5, scale=0.01),
        stats.uniform(1, 2),
        stats.weibull_min(1.5),
        stats.invgauss(0.7),
        rl.mixture([stats.expon(), stats.expon(scale=6)], [0.9, 0.1]),
        rl.covered(stats.lomax(2), deductible=0.2, limit=4),
        [0.4, 1, 1, 3.3],
    )
]
RESERVES = np.array([0, 0.3, 1, 3, 10, 25])  # in mean claims


def random_model(seed, laws=LIGHT):
    rng = np.random.default_rng(seed)
    law, rate = laws[seed % len(laws)], 10 ** rng.uniform(-1, 2)
    return rl.RiskModel(
        premium=rate * law.mean * rng.uniform(1.1, 1.6),
        claim_rate=rate,
        claims=law,
        diffusion=law.mean * np.sqrt(rate) * rng.uniform(0.3, 1) * (seed % 3 == 0),
    )


def lies_above(bound, model, u, horizon=np.inf):
    psi = rl.ruin_probability(model, u, horizon)
    return (bound * (1 + 1e-9) >= psi.value - psi.error).all()


@pytest.mark.parametrize("seed", range(24))
def test_lundberg_bound_and_cramer_lundberg_limit(seed):
    model = random_model(seed)
    u = model.law.mean * RESERVES
    assert lies_above(lundberg_bound(model, u), model, u)
    far = 8 / rl.adjustment_coefficient(model)
    psi = rl.ruin_probability(model, far).value
    assert cramer_lundberg(model, far) == pytest.approx(psi, rel=5e-3)


@pytest.mark.parametrize("seed", range(6))
def test_lundberg_bound_within_a_horizon(seed):
    model = random_model(seed)
    model = model.replace(premium=model.premium * (0.6 if seed % 2 else 1))
    u, horizon = model.law.mean * RESERVES[:, None], np.array([1, 8]) / model.claim_rate
    assert lies_above(lundberg_bound(model, u, horizon), model, u, horizon)


@pytest.mark.parametrize("seed", range(24, 40))
def test_asmussen_nielsen_bound(seed):
    flat = random_model(seed)
    mean, premium = flat.law.mean, flat.premium
    model = flat.replace(interest=0.03 * flat.claim_rate)
    if seed % 5 < 2:
        model = model.replace(premium=lambda u: premium * np.where(u < 2 * mean, 0.6, 1.2))
    u = mean * RESERVES
    bound = asmussen_nielsen_bound(model, u)
    assert lies_above(bound, model, u)
    assert bound[-1] < lundberg_bound(flat, u[-1])


@pytest.mark.parametrize("seed", range(6))
def test_a_rate_function_that_passes_is_a_bound_and_one_below_the_solver_fails(seed):
    laws = [stats.lomax(3), stats.lognorm(1), stats.weibull_min(0.6)]
    model = random_model(seed, [rl.claim_law(law) for law in laws])
    model = model.replace(interest=0.2 * model.claim_rate, volatility=0.3 * model.claim_rate**0.5)
    mean = model.law.mean
    u = mean * np.append(RESERVES, [1e3, 1e5])
    for beta, is_a_bound in ((0.3 * mean, False), (30 * mean, True)):
        found = check_rate_function(model, lambda y, b=beta: np.log1p(y / b), upto=u[-1])
        assert found.holds == lies_above(beta / (u + beta), model, u) == is_a_bound
