"""The required capital, against formulas that can be inverted by hand."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import ruinlab as rl

CLASSICAL = rl.RiskModel(premium=1.2, claim_rate=1, claims=stats.expon())


def assert_covers(capital, exact, rtol):
    np.testing.assert_allclose(capital.value, exact, rtol=rtol)
    assert np.all(abs(capital.value - exact) <= capital.error + 1e-14 * exact)
    assert np.all(capital.error <= 10 * rtol * exact)


@pytest.mark.parametrize("money", [1e-6, 1, 3e8])
def test_exponential_claims_for_ever(money):
    model = rl.RiskModel(premium=1.2 * money, claim_rate=1, claims=stats.expon(scale=money))
    levels = np.array([[0.83, 0.5], [0.005, 1e-25]])
    assert_covers(rl.required_capital(model, levels), 6 * money * np.log(1 / 1.2 / levels), 1e-9)


def test_a_power_tail_that_needs_an_enormous_capital():
    # Without claims or premium, psi is the tail of a scaled Student law with rho - 1 degrees.
    model = rl.RiskModel(premium=0, interest=0.6, volatility=1, diffusion=1)
    exact = stats.t(0.2).isf(0.005 / 2) / np.sqrt(0.2)
    assert exact > 1e11
    assert_covers(rl.required_capital(model, 0.005), exact, 1e-8)


def test_a_capital_inside_a_thin_boundary_layer():
    model = rl.RiskModel(premium=1, diffusion=0.0005)
    assert_covers(rl.required_capital(model, 0.01, horizon=1), 0.0005**2 / 2 * np.log(100), 1e-9)


def test_levels_and_horizons_broadcast():
    levels, horizons = np.array([[0.1], [0.005]]), np.array([0.5, 2, 50])
    capital = rl.required_capital(rl.RiskModel(premium=0, diffusion=3), levels, horizons)
    assert_covers(capital, 3 * np.sqrt(2 * horizons) * special.erfcinv(levels), 1e-9)


def test_claims_within_a_horizon():
    # With no premium, ruin means that the total of the claims exceeds the reserve.
    n = np.arange(1, 80)
    exact = optimize.brentq(
        lambda u: stats.poisson.pmf(n, 5) @ stats.gamma.sf(u, n) - 0.005, 1, 50, xtol=1e-13
    )
    assert_covers(rl.required_capital(CLASSICAL.replace(premium=0), 0.005, 5), exact, 1e-6)


@pytest.mark.parametrize(
    ("model", "level", "horizon"),
    [(CLASSICAL, 0.9, np.inf), (CLASSICAL, 0.005, 0), (rl.RiskModel(premium=1), 0.005, np.inf)],
)
def test_no_capital_is_needed(model, level, horizon):
    capital = rl.required_capital(model, level, horizon)
    assert (capital.value, capital.error, capital.method) == (0, 0, "no capital is needed")


def test_no_capital_suffices_for_ever_but_some_does_for_a_year():
    capital = rl.required_capital(CLASSICAL.replace(premium=0.9), 0.005, [1, np.inf])
    assert 0 < capital.value[0] < capital.value[1] == np.inf
    assert "no capital suffices, because ruin is certain: the income" in capital.method


def test_a_capital_beyond_every_number_is_refused():
    model = rl.RiskModel(premium=0, interest=0.505, volatility=1, diffusion=1)
    with pytest.raises(ValueError, match="No capital within reach suffices"):
        rl.required_capital(model, 0.005)


def test_a_level_below_the_solvers_accuracy_warns():
    with pytest.warns(rl.AccuracyWarning, match="too uncertain"):
        capital = rl.required_capital(CLASSICAL, 1e-15, horizon=1)
    assert capital.error > 0.01 * capital.value


@pytest.mark.parametrize("level", [0, 1, 99.5, -0.1, np.nan])
def test_a_level_that_is_no_probability_is_refused(level):
    with pytest.raises(ValueError, match="level"):
        rl.required_capital(CLASSICAL, level)


def test_a_rougher_last_round_keeps_the_bounds_found_before(monkeypatch):
    model = rl.RiskModel(premium=1.2, claim_rate=1, claims=stats.expon())
    solve = rl.capital.solve

    def rough_on_a_narrow_row(model, u, horizon):
        psi = solve(model, u, horizon)
        narrow = 0 < u.max() < 30
        return rl.Estimate(psi.value, psi.error + 0.005 * narrow, psi.method)

    monkeypatch.setattr(rl.capital, "solve", rough_on_a_narrow_row)
    with pytest.warns(rl.AccuracyWarning, match="promised accuracy"):
        capital = rl.required_capital(model, 0.01)
    assert abs(capital.value + 6 * np.log(0.012)) <= capital.error < 0.25
