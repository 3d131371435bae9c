import numpy as np
import pytest
from scipy import stats

import ruinlab as rl
from ruinlab.bounds import asmussen_nielsen_bound

EXPONENTIAL = rl.RiskModel(premium=1.2, claim_rate=1, claims=stats.expon())


@pytest.mark.parametrize(("money", "time"), [(1, 1), (3e6, 2000), (1e-3, 0.01)])
def test_exponential_claims_with_interest(money, time):
    model = rl.RiskModel(
        premium=1.2 * money * time,
        claim_rate=time,
        claims=stats.expon(scale=money),
        interest=0.05 * time,
    )
    u = np.array([[300, 0.001], [10, 10]])
    exact = np.exp(-u) * (1 + u / 24) ** 20
    np.testing.assert_allclose(asmussen_nielsen_bound(model, u * money), exact, rtol=1e-9)


def test_reserves_at_which_income_does_not_cover_claims_earn_nothing():
    model = EXPONENTIAL.replace(premium=0.5, interest=0.1)
    exact = [1, 1, np.exp(-15) * 2.5**10]
    np.testing.assert_allclose(asmussen_nielsen_bound(model, [2, 5, 20]), exact, rtol=1e-9)


def test_a_step_in_the_premium():
    model = EXPONENTIAL.replace(premium=lambda u: np.where(u < np.pi, 1.25, 2))
    exact = np.exp([-0.6, -0.2 * np.pi - 0.5 * (10 - np.pi)])
    np.testing.assert_allclose(asmussen_nielsen_bound(model, [3, 10]), exact, rtol=1e-9)


def test_diffusion_enters_the_local_coefficient():
    model = rl.RiskModel(premium=0.3, interest=0.1, diffusion=2)
    exact = np.exp(-(0.6 * 8 + 0.1 * 8**2) / 4)
    assert asmussen_nielsen_bound(model, 8) == pytest.approx(exact, rel=1e-10)


def test_a_falling_premium_is_allowed_if_interest_makes_up_for_it():
    model = EXPONENTIAL.replace(premium=lambda u: 1.2 + np.exp(-u / 10), interest=0.1)
    assert rl.ruin_probability(model, 5).value < asmussen_nielsen_bound(model, 5) < 0.1
    with pytest.raises(ValueError, match="falls near"):
        asmussen_nielsen_bound(model.replace(interest=0.09), 5)
