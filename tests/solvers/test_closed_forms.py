"""Each exact formula, against the general solver and against arithmetic to many digits."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import ruinlab as rl

U = np.array([0, 1e-3, 0.5, 3, 20, 100])
TWO_SIZES = rl.mixture([stats.expon(scale=0.5), stats.expon(scale=5.5)], [0.9, 0.1])
MIXED_ERLANG = rl.mixture([stats.gamma(4, scale=0.1), stats.erlang(2, scale=0.8)], [0.5, 0.5])
ONE_RATE = rl.mixture([stats.expon(scale=0.5), stats.gamma(3, scale=0.5)], [0.5, 0.5])


def insurer(claims, premium=1.1, **more):
    return rl.RiskModel(premium=premium, claim_rate=1, claims=claims, **more)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (insurer(stats.expon()), "Erlang"),
        (insurer(stats.expon(), premium=1.001), "Erlang"),
        (insurer(stats.gamma(3, scale=1 / 3)), "Erlang"),
        (insurer(stats.erlang(25, scale=0.04)), "Erlang"),
        (insurer(TWO_SIZES), "Erlang"),
        (insurer(MIXED_ERLANG), "Erlang"),
        (insurer(ONE_RATE, diffusion=0.7), "Erlang"),
        (insurer(TWO_SIZES, diffusion=0.01), "Erlang"),
        (insurer(stats.expon(), interest=0.05), "Segerdahl"),
        (insurer(stats.expon(scale=2), premium=0.3, interest=0.2), "Segerdahl"),
        (insurer(stats.expon(), premium=0, interest=2), "Segerdahl"),
        (rl.RiskModel(premium=0.2, diffusion=1), "Brownian"),
        (rl.RiskModel(premium=1, interest=0.01, diffusion=3), "Brownian"),
        (rl.RiskModel(premium=-2, interest=0.1, diffusion=1), "Brownian"),
    ],
)
def test_a_formula_agrees_with_the_general_solver(model, name):
    formula, general = (rl.ruin_probability(model, U, method=m) for m in ("auto", "general"))
    assert name in formula.method and "Galerkin" in general.method
    assert (np.abs(formula.value - general.value) <= formula.error + general.error).all()


@pytest.mark.parametrize(
    ("claims", "transform"),
    [
        (stats.gamma(3, scale=1 / 3), lambda s: (1 + s / 3) ** -3),
        (TWO_SIZES, lambda s: 9 / (10 + 5 * s) + 1 / (10 + 55 * s)),
    ],
)
def test_twelve_digits_against_the_inverted_pollaczek_khinchine_transform(claims, transform):
    def of_psi(s):
        return 1 / s - (mp.mpf(1.1) - 1) / (1.1 * s - 1 + transform(s))

    with mp.workdps(40):
        exact = np.array([float(mp.invertlaplace(of_psi, u)) for u in U[1:]])
    psi = rl.ruin_probability(insurer(claims), U[1:])
    assert (np.abs(psi.value - exact) <= psi.error).all()
    assert (psi.error < 1e-12 * exact).all()


@pytest.mark.parametrize("premium", [-3, 0, 2])
def test_brownian_motion_with_interest_keeps_its_digits(premium):
    with mp.workdps(40):
        exact = [float(mp.erfc(2 * premium + mp.mpf(u) / 2) / mp.erfc(2 * premium)) for u in U]
    psi = rl.ruin_probability(rl.RiskModel(premium=premium, interest=0.25, diffusion=1), U)
    assert (np.abs(psi.value - exact) <= psi.error).all()


@pytest.mark.parametrize(
    "model",
    [
        insurer(stats.erlang(100, scale=0.01)),
        insurer(stats.expon(loc=0.5, scale=0.5)),
        insurer(stats.gamma(2.5, scale=0.4)),
        insurer(stats.expon(), interest=1e-7),
        insurer(stats.expon(), premium=lambda u: 1.1 + 0 * u),
    ],
)
def test_the_general_solver_takes_over_where_no_formula_holds(model):
    psi = rl.ruin_probability(model, 0)
    assert "Galerkin" in psi.method
    assert psi.value == pytest.approx(1 / 1.1, rel=1e-4 if model.interest else 1e-12)


def test_components_that_nearly_coincide():
    claims = rl.mixture([stats.expon(), stats.expon(scale=1 + 1e-13)], [0.5, 0.5])
    psi = rl.ruin_probability(insurer(claims), U)
    assert psi.value == pytest.approx(np.exp(-U / 11) / 1.1, rel=1e-9, abs=0)
