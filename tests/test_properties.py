"""What must hold for every model, tried on models that nobody chose."""

import numpy as np
import pytest
from scipy import stats

import ruinlab as rl

RESERVES = np.array([0, 0.3, 1, 4, 15, 60])
HORIZONS = np.array([0.7, 3, np.inf])[:, None]
each_model = pytest.mark.parametrize("seed", range(14))


def random_claims(rng, kind, money):
    shape = rng.uniform(0.6, 3)
    return [
        lambda: stats.gamma(shape, scale=money / shape),
        lambda: stats.lognorm(shape / 2, scale=money),
        lambda: stats.lomax(1 + shape, scale=money * shape),
        lambda: stats.weibull_min(shape, scale=money),
        lambda: stats.uniform(money * shape / 4, money),
        lambda: rl.mixture([stats.expon(scale=money * x) for x in (0.3, shape)], [0.7, 0.3]),
        lambda: money * rng.lognormal(size=40),
    ][kind % 7]()


def random_model(seed, money=1.0, time=1.0):
    """The same insurer whatever the units: one old unit is `money`, or `time`, new ones."""
    rng = np.random.default_rng(seed)
    claims = random_claims(rng, seed, money)
    rate = rng.uniform(0.3, 3) / time
    premium = rate * rl.claim_law(claims).mean * rng.uniform(1.05, 1.8)
    interest, ratio, noise, step = rng.uniform([0.02, 1.5, 0.1, 1], [0.2, 8, 1.5, 5])
    invests, gambles, wobbles, steps = rng.random(4) < [0.6, 0.6, 0.4, 0.3]
    return rl.RiskModel(
        premium=(lambda u: premium * (1 + (u < step * money))) if steps else premium,
        claim_rate=rate,
        claims=claims,
        interest=invests * interest / time,
        volatility=(invests and gambles) * np.sqrt(2 * interest / ratio / time),
        diffusion=wobbles * noise * money / np.sqrt(time),
    )


@pytest.fixture(scope="module", params=range(14))
def solved(request):
    model = random_model(request.param)
    return request.param, model, rl.ruin_probability(model, RESERVES, HORIZONS)


def test_a_probability_that_falls_with_reserve_and_rises_with_horizon(solved):
    _, _, psi = solved
    assert ((psi.value >= 0) & (psi.value <= 1)).all()
    low, high = psi.value - psi.error, psi.value + psi.error
    assert (low[:, 1:] <= high[:, :-1]).all() and (low[:-1] <= high[1:]).all()
    assert psi.value[0, 3] < psi.value[2, 3] < psi.value[2, 1]


def test_a_higher_premium_is_safer(solved):
    _, model, psi = solved
    richer = model.replace(premium=lambda u: 1.01 * model.premium_at(u))
    safer = rl.ruin_probability(richer, RESERVES, HORIZONS)
    assert (safer.value - safer.error <= psi.value + psi.error).all()
    assert (safer.value[:, 2] < psi.value[:, 2]).all()


def test_the_units_change_nothing(solved):
    seed, _, psi = solved
    money, time = 10.0 ** np.random.default_rng(seed).uniform([-6, -3], [9, 3])
    other = rl.ruin_probability(random_model(seed, money, time), money * RESERVES, time * HORIZONS)
    # The change of units itself rounds the parameters.
    assert (abs(other.value - psi.value) <= other.error + psi.error + 1e-13 * psi.value).all()


def test_simulation_agrees(solved):
    seed, model, psi = solved
    simulated = rl.simulate_ruin(model, RESERVES[:4], HORIZONS[:2], paths=20_000, rng=seed)
    assert (abs(simulated.value - psi.value[:2, :4]) <= 4 * simulated.error).all()


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize(("term", "order"), [("interest", 1), ("volatility", 2), ("diffusion", 2)])
def test_a_vanishing_term_leaves_the_model_without_it(seed, term, order):
    # Volatility without interest is certain ruin, and diffusion at once ruins a zero reserve.
    model = random_model(seed).replace(interest=0.1 * (term == "volatility"), volatility=0)
    model, u = model.replace(**{term: 0}), RESERVES[1:4]
    limit = rl.ruin_probability(model, u, HORIZONS[1:])
    near = rl.ruin_probability(model.replace(**{term: 1e-10 ** (1 / order)}), u, HORIZONS[1:])
    assert (abs(near.value - limit.value) <= 1e-6 + near.error + limit.error).all()


@each_model
def test_the_error_covers_the_distance_from_a_closed_form(seed):
    rng = np.random.default_rng(seed)
    laws = [stats.gamma(rng.integers(1, 5), scale=rng.lognormal()) for _ in range(3)]
    claims = rl.mixture(laws, rng.dirichlet(np.ones(3)))
    model = rl.RiskModel(
        premium=claims.mean * (1 + 10 ** rng.uniform(-2, 0.5)),
        claim_rate=1,
        claims=claims,
        diffusion=seed % 2 * rng.lognormal(),
    )
    u = claims.mean * RESERVES[1:]
    exact, general = (rl.ruin_probability(model, u, method=way) for way in ("auto", "general"))
    assert "closed form" in exact.method and "closed form" not in general.method
    assert (abs(general.value - exact.value) <= general.error + exact.error).all()


@each_model
def test_the_error_covers_the_distance_from_the_ballot_theorem(seed):
    # Takács: from a zero reserve, survival to T has the probability E (1 - S_T / cT)^+.
    shape, rate, premium, horizon = np.random.default_rng(seed).uniform(0.3, [4, 5, 8, 6])
    n, income = np.arange(1, 200), premium * horizon
    given_n = stats.gamma.cdf(income, n * shape)
    given_n -= n * shape / income * stats.gamma.cdf(income, n * shape + 1)
    survival = np.exp(-rate * horizon) + stats.poisson.pmf(n, rate * horizon) @ given_n
    model = rl.RiskModel(premium=premium, claim_rate=rate, claims=stats.gamma(shape))
    psi = rl.ruin_probability(model, 0, horizon)
    assert abs(psi.value - (1 - survival)) <= psi.error
