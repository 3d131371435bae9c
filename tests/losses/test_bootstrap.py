"""The bootstrap's quick capitals against the general solver, on the same resamples."""

import numpy as np
import pytest
from scipy import stats

import ruinlab as rl
from ruinlab.losses import bootstrap_capital, fit_losses

LOSSES = stats.genpareto(0.5, 1000, 800).rvs(600, random_state=2)


@pytest.mark.parametrize("family", [None, "Pareto"])
@pytest.mark.parametrize(
    "rate, loading, level, horizon",
    [(50, 0.1, 0.005, 1), (2, 0.5, 0.05, 3), (300, -0.2, 0.001, 2), (20_000, 0.2, 0.005, 1)],
)
def test_each_capital_is_within_a_percent(family, rate, loading, level, horizon):
    insurer = {"premium": (1 + loading) * rate * LOSSES.mean(), "claim_rate": rate}
    (capital,) = bootstrap_capital(
        LOSSES, **insurer, level=level, horizon=horizon, family=family, threshold=1000,
        resamples=1, rng=7,
    )  # fmt: skip
    claims = np.random.default_rng(7).choice(LOSSES, LOSSES.size)
    if family:
        claims = fit_losses(claims, family, threshold=1000).distribution
    model = rl.RiskModel(**insurer, claims=claims)
    more, less = rl.ruin_probability(model, [0.99 * capital, 1.01 * capital], horizon).value
    assert more > level > less


def test_a_steady_loss_follows_the_central_limit_theorem():
    # With many claims and half the premium they need, the year's total is what ruins.
    losses = stats.gamma(4).rvs(30, random_state=1)
    capitals = bootstrap_capital(losses, premium=2e4, claim_rate=1e4, resamples=5, rng=1)
    samples = np.random.default_rng(1).choice(losses, (5, 30))
    totals = stats.norm(1e4 * samples.mean(axis=1), np.sqrt(1e4 * (samples**2).mean(axis=1)))
    assert capitals == pytest.approx(totals.isf(0.005) - 2e4, rel=0.01)


def test_no_capital_is_needed_where_claims_are_rare():
    assert bootstrap_capital([1, 2], premium=1, claim_rate=1e-3, resamples=2).tolist() == [0, 0]


def test_a_resample_that_cannot_be_fitted_gives_nan():
    options = {"premium": 9, "claim_rate": 2, "family": "lognormal", "resamples": 8, "rng": 1}
    generator = np.random.default_rng(1)
    too_few = [len(set(generator.choice([1, 2, 4, 7], 4))) < 3 for _ in range(8)]
    assert any(too_few)
    assert np.isnan(bootstrap_capital([1, 2, 4, 7], **options)).tolist() == too_few


@pytest.mark.parametrize(
    "name, value",
    [("premium", 0), ("claim_rate", -1), ("horizon", np.inf), ("level", 0.995), ("resamples", 0.5)],
)
def test_refusals(name, value):
    with pytest.raises(ValueError, match=name):
        bootstrap_capital(LOSSES, **{"premium": 1, "claim_rate": 1, name: value})
