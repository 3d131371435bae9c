"""Paths, ruin times and deficits, against the laws that they must follow."""

import numpy as np
import pytest
from scipy import stats

import ruinlab as rl

CLASSICAL = rl.RiskModel(premium=2.4, claim_rate=1, claims=stats.expon(scale=2))


def test_the_deficit_after_an_exponential_claim_is_exponential():
    sample = rl.sample_ruin(CLASSICAL.replace(interest=0.1), 3, 10, paths=20_000, rng=1)
    ruined = sample.time < np.inf
    assert stats.kstest(sample.deficit[ruined], stats.expon(scale=2).cdf).pvalue > 0.001
    assert np.isnan(sample.deficit[~ruined]).all() and np.isnan(sample.final[ruined]).all()


def test_brownian_ruin_comes_at_an_inverse_gaussian_time():
    sample = rl.sample_ruin(rl.RiskModel(premium=-1, diffusion=0.5), 2, 50, paths=20_000, rng=1)
    assert stats.kstest(sample.time, stats.invgauss(2 / 16, scale=16).cdf).pvalue > 0.001
    assert not sample.deficit.any()


def test_ruin_times_follow_the_solver():
    model = CLASSICAL.replace(interest=0.1, volatility=0.3, diffusion=1)
    times = np.array([0.1, 0.5, 2, 5])
    sample = rl.sample_ruin(model, 1, 5, paths=50_000, rng=1)
    psi = rl.ruin_probability(model, 1, times).value
    share = (sample.time[:, None] <= times).mean(axis=0)
    assert (abs(share - psi) < 4 * np.sqrt(psi * (1 - psi) / 50_000)).all()


def test_shares_alone_end_lognormal():
    model = rl.RiskModel(premium=0, interest=0.1, volatility=0.4)
    final = rl.sample_ruin(model, 3, 5, paths=20_000, rng=1).final
    law = stats.lognorm(0.4 * 5**0.5, scale=3 * np.exp((0.1 - 0.08) * 5))
    assert stats.kstest(final, law.cdf).pvalue > 0.001


def test_a_path_without_claims_or_noise_is_the_flow():
    model = rl.RiskModel(premium=lambda u: np.where(u < 2, 1, 0), interest=0.5)
    (path,) = rl.sample_paths(model, 0, 4, paths=1)
    at_the_step = 2 * np.log(2)
    below, above = 2 * np.expm1(path.time / 2), 2 * np.exp((path.time - at_the_step) / 2)
    assert path.reserve == pytest.approx(np.where(path.time < at_the_step, below, above))


def test_a_path_climbs_at_the_premium_and_drops_by_claims():
    paths = rl.sample_paths(CLASSICAL.replace(claims=[2]), 3, 10, paths=50, rng=1)
    for path in paths:
        waited, moved = np.diff(path.time), np.diff(path.reserve)
        assert moved == pytest.approx(np.where(waited > 0, 2.4 * waited, -2))
        assert (path.reserve[:-1] >= 0).all()
        assert path.reserve[-1] < 0 if path.ruined else path.time[-1] == 10
    assert {path.ruined for path in paths} == {True, False}


@pytest.mark.parametrize("sampler", [rl.sample_paths, rl.sample_ruin])
@pytest.mark.parametrize(("u", "horizon", "cause"), [(1, np.inf, "horizon"), (-1, 1, "u")])
def test_bad_input_is_named(sampler, u, horizon, cause):
    with pytest.raises(ValueError, match=f"^{cause} "):
        sampler(CLASSICAL, u, horizon)
