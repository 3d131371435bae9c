"""The thesis's formulas against closed forms, the general solver and high-precision values."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from scipy import special, stats

import ruinlab as rl
from ruinlab.papers import constantinescu as thesis

LAWS = {
    "exponential": stats.expon(),
    "Erlang": stats.gamma(2, scale=0.5),
    "mixed": rl.mixture([stats.expon(scale=1 / 1.8), stats.expon(scale=5)], [0.9, 0.1]),
}
# K for ρ = 1.5, 2 and 4, computed for this project from series in 60-digit arithmetic.
CONSTANTS = {
    "exponential": (0.7353028051092, 1.291812054829, 43.01839466706),
    "Erlang": (0.5691360653804, 0.8995829654515, 20.49456037059),
    "mixed": (1.370315433062, 3.451087014598, 512.5969214526),
}


def investor(rho=1.5, claims=LAWS["exponential"], **changes):
    model = rl.RiskModel(
        premium=1.2, claim_rate=1, claims=claims, interest=0.02 * rho, volatility=0.2
    )
    return model.replace(**changes)


def classical(claims, premium=1.2, claim_rate=1):
    return rl.RiskModel(premium=premium, claim_rate=claim_rate, claims=claims)


# No parameter is 1, so a missing factor cannot hide.
ODD = rl.RiskModel(
    premium=5.1, claim_rate=0.7, claims=stats.gamma(2.5, scale=2.4), interest=0.077, volatility=0.3
)


def test_generator_of_an_exponential_function():
    c, lam, m, a, b, k = 2.0, 0.7, 3.0, 0.1, 0.4, 0.2
    model = rl.RiskModel(
        premium=c, claim_rate=lam, claims=stats.expon(scale=m), interest=a, volatility=b
    )
    u = np.array([[0.3, 4.0, 25.0]])

    def f(x):
        return 2 * np.exp(-k * x)

    after_claim = (f(u) - 2 * np.exp(-u / m)) / (1 - k * m) + np.exp(-u / m)
    expected = ((b * u * k) ** 2 / 2 - k * (a * u + c) - lam) * f(u) + lam * after_claim
    computed = thesis.generator(model, u, f, lambda x: -k * f(x), lambda x: k**2 * f(x))
    np.testing.assert_allclose(computed, expected, rtol=1e-12)


def test_generator_with_observed_losses_is_a_finite_sum():
    computed = thesis.generator(
        classical([1.0, 2.2, 6.0]), 3.0, np.sin, np.cos, lambda x: -np.sin(x)
    )
    expected = 1.2 * np.cos(3) + (np.sin(2) + np.sin(0.8) + 1) / 3 - np.sin(3)
    assert computed == pytest.approx(expected, rel=1e-12)


def test_generator_annihilates_the_ruin_probability():
    model = investor(claims=LAWS["Erlang"])
    psi = Chebyshev.interpolate(lambda u: rl.ruin_probability(model, u).value, 80, [0, 12])
    drift = thesis.generator(model, [1, 4, 8], psi, psi.deriv(), psi.deriv(2))
    np.testing.assert_allclose(drift, 0, atol=1e-9)


def test_classical_transform_is_the_simple_pole_of_3_7():
    c, lam, m = 9.0, 2.0, 3.0
    model = classical(stats.expon(scale=m), c, lam)
    s = np.array([[1e-9, 0.4], [0.4 + 7j, 2 - 1j]])
    expected = lam * m / c / (s + (c - lam * m) / (m * c))
    np.testing.assert_allclose(thesis.classical_transform(model, s), expected, rtol=1e-11)
    printed = thesis.classical_transform(model, 1e-12, printed=True)
    assert printed == pytest.approx(lam * m**2 / (c + lam * m))


@pytest.mark.parametrize("unit", [1e-4, 3.0, 1e7])
def test_inversion_gives_the_exponential_formula(unit):
    u = np.array([0.01, 1, 10, 100, 400])
    psi = thesis.invert_classical(classical(stats.expon(scale=unit), 2.4 * unit, 2), u * unit)
    missed = np.abs(psi.value - np.exp(-u / 6) / 1.2)
    assert np.all(missed <= psi.error)
    assert missed.max() < 3e-10
    assert psi.error.max() < 1e-8


@pytest.mark.parametrize("claims", [stats.lomax(1.5, scale=0.5), stats.uniform(0, 2)])
def test_inversion_error_covers_the_general_solver(claims):
    model, u = classical(claims), [0.5, 1.9, 2, 2.3, 4, 30]
    psi = thesis.invert_classical(model, u)
    assert np.all(np.abs(psi.value - rl.ruin_probability(model, u).value) <= psi.error)
    assert psi.error.max() < 1e-3


def test_frozen_rate_is_the_small_loading_limit_of_the_true_rate():
    for loading in (1e-2, 1e-4):
        model = classical(stats.expon(scale=3), 6 * (1 + loading), 2)
        true_rate = loading / (1 + loading) / 3
        assert thesis.frozen_rate(model) / true_rate == pytest.approx(1 + loading)
        assert thesis.frozen_rate(model, printed=True) == pytest.approx((2 + loading) / 3)


def test_transform_and_integral_of_an_exponential_ruin_probability():
    model = classical(stats.expon(scale=3), 9, 2)
    x = np.array([[40, 1e-5], [0.3, 40]])
    np.testing.assert_allclose(thesis.ruin_transform(model, x), 2 / 3 / (x + 1 / 9), rtol=1e-11)
    np.testing.assert_allclose(thesis.integrated_ruin(model, x), -6 * np.expm1(-x / 9), rtol=1e-11)


@pytest.mark.parametrize("model", [ODD, investor(3, stats.lognorm(0.7)), investor(0.5)])
def test_the_computed_ruin_probability_obeys_4_4(model):
    terms, right = thesis.transformed_equation(model, [1e-3, 0.05, 0.5, 20])
    assert np.all(np.abs(terms.sum(axis=0) - right) < 1e-9 * np.abs(terms).max(axis=0))


@pytest.mark.parametrize("name", LAWS)
def test_both_methods_find_the_tail_constant(name):
    for rho, expected in zip((1.5, 2, 4), CONSTANTS[name], strict=True):
        constant = thesis.tail_constant(investor(rho, LAWS[name]))
        assert constant.value == pytest.approx(expected, rel=1e-9)
        assert abs(constant.value - expected) <= constant.error + 1e-12 * expected
    constant = thesis.solve_transform(investor(1.5, LAWS[name])).tail_constant
    assert constant.value == pytest.approx(CONSTANTS[name][0], rel=1e-9)


def test_tail_constant_without_premium_is_known_exactly():
    model = rl.RiskModel(
        premium=0, claim_rate=0.09, claims=stats.expon(scale=2), interest=0.02, volatility=0.1
    )
    assert thesis.tail_constant(model).value == pytest.approx(1200 * 2**3, rel=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        ODD,
        investor(2.6, stats.uniform(0, 2)),
        investor(1.05, premium=0.6),
        investor(3.4, stats.expon(scale=1e6), premium=1.05e8, claim_rate=100),
    ],
)
def test_the_transformed_equation_agrees_with_the_general_solver(model):
    solution = thesis.solve_transform(model)
    assert solution.psi0.value == pytest.approx(rl.ruin_probability(model, 0).value, rel=1e-9)
    expected = thesis.tail_constant(model).value
    assert solution.tail_constant.value == pytest.approx(expected, rel=1e-7)
    s = solution.radius * np.array([1e-4, 0.1, 1])
    series = solution.singular_part(s) + solution.gamma3(s)
    np.testing.assert_allclose(series, thesis.ruin_transform(model, s), rtol=1e-7)


def test_the_solution_that_is_left_out_solves_the_homogeneous_equation():
    solution = thesis.solve_transform(ODD)
    gamma, s, rho = solution.gamma1, solution.radius, solution.rho
    q = 2 - rho + 2 / 0.09 * (5.1 * s - 0.7 + 0.7 * (1 + 2.4 * s) ** -2.5)
    slope = gamma.deriv()(s) * s - gamma(s)  # s² y', for y = γ₁/s
    curvature = gamma.deriv(2)(s) * s**2 - 2 * slope  # s³ y''
    assert gamma(0) == 1
    assert curvature + (4 - rho) * slope + q * gamma(s) == pytest.approx(0, abs=1e-12)


def test_a_minute_singular_part_is_flagged():
    with pytest.warns(rl.AccuracyWarning, match="tail_constant"):
        constant = thesis.solve_transform(investor(premium=8)).tail_constant
    assert constant.error > 1e-6 * abs(constant.value)


def test_each_tail_coefficient_gains_one_order():
    u = np.array([4000.0, 8000.0])
    rho = 2 * ODD.interest / ODD.volatility**2
    constant = thesis.solve_transform(ODD).tail_constant.value
    rest = rl.ruin_probability(ODD, u).value / (constant * u ** (1 - rho)) - 1
    for order, coefficient in enumerate(thesis.tail_coefficients(ODD, 3), start=1):
        twice_less_once = (rest * u**order) @ [-1, 2]  # cancels the next term
        assert twice_less_once == pytest.approx(coefficient, rel=1e-3)
        rest -= coefficient / u**order


def test_local_slope_of_an_exponential():
    u = np.array([[1.0, 30.0]])
    slope = thesis.local_slope(classical(stats.expon()), u)
    np.testing.assert_allclose(slope, -u / 6, rtol=1e-6)


@pytest.mark.parametrize(("index", "rho"), [(2.5, 8), (0.8, 4.5)])
def test_heavy_claims_rule_the_tail(index, rho):
    model = investor(rho, stats.lomax(index, scale=1.5), claim_rate=0.6)
    psi = rl.ruin_probability(model, 1e9).value
    assert psi == pytest.approx(thesis.pareto_tail(model, 1e9, index), rel=1e-5, abs=0)


def test_karamata_constant():
    s, rho = 1e-14, 1.5
    expected = CONSTANTS["Erlang"][0] * special.gamma(2 - rho) * s ** (rho - 2)
    assert thesis.ruin_transform(investor(rho, LAWS["Erlang"]), s) == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: thesis.tail_constant(investor(1.0 - 1e-9)), "certain"),
        (lambda: thesis.tail_constant(investor(claims=stats.lognorm(1))), "heavy"),
        (lambda: thesis.tail_constant(investor(volatility=0)), "volatility"),
        (lambda: thesis.tail_constant(investor(diffusion=1)), "diffusion"),
        (lambda: thesis.tail_constant(investor(claim_rate=0)), "no claims"),
        (lambda: thesis.tail_constant(investor(premium=np.sqrt)), "function"),
        (lambda: thesis.tail_coefficients(investor(), 2.5), "terms"),
        (lambda: thesis.solve_transform(investor(2)), "whole number"),
        (lambda: thesis.solve_transform(investor(premium=0)), "premium"),
        (lambda: thesis.solve_transform(investor()).singular_part(5), "radius"),
        (lambda: thesis.ruin_transform(investor(), [1, 0]), "s must be positive"),
        (lambda: thesis.integrated_ruin(investor(), np.inf), "u must be positive"),
        (lambda: thesis.invert_classical(investor(), 1), "interest"),
        (lambda: thesis.invert_classical(classical(stats.expon(), 1), 1), "certain"),
        (lambda: thesis.classical_transform(classical(stats.expon()), -1 + 1j), "real part"),
        (lambda: thesis.classical_transform(classical(stats.expon()), 1 + 1e9j), "oscillates"),
        (lambda: thesis.frozen_rate(classical(stats.lomax(2))), "variance"),
        (lambda: thesis.local_slope(classical(stats.expon()), 1e4), "too small"),
        (lambda: thesis.pareto_tail(investor(3, stats.lomax(2.5)), 10, 2.5), "index"),
        (lambda: thesis.pareto_tail(investor(8, stats.lomax(2.5)), 10, 2), "that power"),
        (lambda: thesis.pareto_tail(investor(8, stats.lomax(2.5)), 10, 3), "that power"),
        (lambda: thesis.pareto_tail(investor(8, stats.lognorm(1)), 10, 3), "that power"),
        (lambda: thesis.pareto_tail(investor(8), 10, 2.5), "light"),
    ],
)
def test_what_the_thesis_does_not_cover_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
