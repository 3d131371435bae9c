"""Belkina, Konyukhova and Kurochkin's methods against closed forms and independent methods."""

import math

import mpmath
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy import integrate, stats

import ruinlab as rl
from ruinlab.papers import belkina

CURVES = belkina.figure_models()

# Computed for this project by Taylor steps in 60-digit arithmetic and by Radau collocation.
PRECISE = [
    ("1 I", "C0", 0.1),
    ("1 I", "D1", 0.09),
    ("1 II", "C0", 0.294393375953273),
    ("1 II", "D1", 0.264954038357946),
    ("1 II", "K", 25.9191167937698),
    ("2 I", "C0", 0.00526554384224978),
    ("2 I", "D1", 0.0236949472901240),
    ("2 I", "K", 638.147737447601),
    ("2 I", "inflection", 2.77005580534383),
    ("2 II", "C0", 0.193695917590321),
    ("2 II", "D1", 0.871631629156443),
    ("2 II", "K", 8.70688823635975e17),
    ("3 I", "C0", 0.00703886237018224),
    ("3 I", "D1", 0.0316748806658201),
    ("3 I", "inflection", 2.5),
    ("3 II", "C0", 0.204605716335304),
    ("3 II", "D1", 0.920725723508866),
    ("4 I", "inflection", 3.5),
    ("5 I", "P1", 5 / 84),
    ("5 I", "K", 1200),
    ("5 I", "inflection", 3.91213781947645),
    ("5 II", "P1", 0.860956257208805),
    ("5 II", "K", 1.33731601205353e18),
]


def insurer(c, a, b, lam, m):
    return belkina.insurer(c, a, b, claim_rate=lam, mean_claim=m)


# The paper has m = 1 throughout, which would hide a misplaced m.
OTHERS = {
    "no investment": (3.0, 0, 0, 0.8, 2.5),
    "deposit": (1.5, 0.3, 0, 0.8, 2.5),
    "deposit, no premium": (0, 0.3, 0, 0.8, 2.5),
    "shares": (2.4, 0.3, 0.4, 0.8, 2.5),
    "shares, low premium": (0.05, 0.1, 0.3, 0.8, 0.4),
    "shares, no premium": (0, 0.3, 0.5, 0.8, 2.5),
    "shares near the threshold": (1.2, 0.021, 0.2, 1.0, 0.7),
}
others = pytest.mark.parametrize("parameters", OTHERS.values(), ids=OTHERS)


@pytest.mark.parametrize(("curve", "quantity", "expected"), PRECISE)
def test_constants_of_the_ten_curves(curve, quantity, expected):
    assert getattr(belkina.solve(CURVES[curve]), quantity) == pytest.approx(expected, rel=1e-10)


@others
def test_solution_satisfies_the_integro_differential_equation(parameters):
    c, a, b, lam, m = parameters
    solution = belkina.solve(insurer(*parameters))
    for u in m * np.array([0.001, 0.3, 4, 25]):
        h = 1e-3 * min(u, m)
        curvature = solution.slope(u + h * np.array([-2, -1, 1, 2])) @ [1, -8, 8, -1] / (12 * h)
        after_claim = integrate.tanhsinh(
            lambda s, u=u: solution.survival(s) * np.exp((s - u) / m) / m, 0, u, rtol=1e-11
        ).integral
        gain = b**2 * u**2 / 2 * curvature + (c + a * u) * solution.slope(u) + lam * after_claim
        assert gain == pytest.approx(lam * solution.survival(u), rel=1e-8, abs=0)


@others
def test_ruin_and_survival_add_to_one(parameters):
    solution = belkina.solve(insurer(*parameters))
    u = np.append(0, np.geomspace(1e-9, 1e12, 200))
    assert_allclose(solution.ruin(u) + solution.survival(u), 1, rtol=1e-12)


@others
def test_general_solver_agrees(parameters):
    model = insurer(*parameters)
    u = model.law.mean * np.array([0, 1e-3, 0.5, 5, 40] + [1e3, 1e7] * (model.volatility > 0))
    expected = rl.ruin_probability(model, u, method="general").value
    assert_allclose(belkina.solve(model).ruin(u), expected, rtol=2e-9)


def test_area_under_the_ruin_probability():
    # Integrating (1) over the half-line gives (a − b²)∫ψ = λm − cψ(0) when 2a/b² > 2.
    c, a, b, lam, m = OTHERS["shares"]
    solution = belkina.solve(insurer(c, a, b, lam, m))
    area = integrate.tanhsinh(lambda s: solution.ruin(np.exp(s)) * np.exp(s), -40, 40).integral
    assert (a - b**2) * area == pytest.approx(lam * m - c * solution.ruin(0), rel=1e-9)


@pytest.mark.parametrize("name", ["shares", "shares, low premium", "shares near the threshold"])
def test_tail_and_its_first_correction(name):
    c, a, b, lam, m = OTHERS[name]
    solution, rho, u = belkina.solve(insurer(c, a, b, lam, m)), 2 * a / b**2, 1e7
    correction = solution.ruin(u) / (solution.K * u ** (1 - rho)) - 1
    assert u * correction == pytest.approx(2 * (rho - 1) * (c - lam * m) / (rho * b**2), rel=1e-4)


def test_series_with_a_premium_satisfies_the_equation_term_by_term():
    c, a, b, lam, m = parameters = OTHERS["shares"]
    count = 9
    eta = Polynomial(belkina.series_coefficients(insurer(*parameters), count))
    phi, u = 1 + lam / c * eta.integ(), Polynomial([0, 1])
    # J_m φ = Σ (−1)^(k−1) m^(−k) × the k-fold integral of φ, straight from (5).
    after_claim = sum(-phi.integ(k) / (-m) ** k for k in range(1, count + 1))
    gain = b**2 / 2 * u**2 * phi.deriv(2) + (c + a * u) * phi.deriv() + lam * after_claim
    assert_allclose(gain.coef[:count], lam * phi.coef[:count], rtol=1e-11)


def test_series_with_a_premium_diverges_at_the_predicted_rate():
    c, _, b, _, _ = parameters = OTHERS["shares, low premium"]
    D = belkina.series_coefficients(insurer(*parameters), 120)
    assert np.diff(D[1:] / D[:-1])[-1] == pytest.approx(-(b**2) / (2 * c), rel=5e-3)


@pytest.mark.parametrize("name", ["shares, no premium", "deposit, no premium"])
def test_series_without_a_premium_sums_to_the_slope(name):
    model, u = insurer(*OTHERS[name]), 6.0
    solution, mu = belkina.solve(model), belkina.exponent_at_zero(model)
    eta = Polynomial(belkina.series_coefficients(model, 40))
    assert solution.P1 * u ** (mu - 1) * eta(u) == pytest.approx(solution.slope(u), rel=1e-10)


def test_exponent_is_the_printed_formula():
    _, a, b, lam, _ = parameters = OTHERS["shares, no premium"]
    printed = 1 / 2 - a / b**2 + math.sqrt((1 / 2 - a / b**2) ** 2 + 2 * lam / b**2)
    assert belkina.exponent_at_zero(insurer(*parameters)) == pytest.approx(printed, rel=1e-14)


@pytest.mark.parametrize(
    ("c", "a", "lam", "m"),
    [(1.5, 0.3, 0.8, 2.5), (0, 0.3, 0.8, 2.5), (0, 2.0, 0.8, 0.1), (3.0, 1e-4, 0.08, 2.5)],
)
def test_deposit_is_the_printed_formula(c, a, lam, m):
    solution = belkina.solve(insurer(c, a, 0, lam, m))
    with mpmath.workdps(60):
        c, a, lam, m = map(mpmath.mpf, (c, a, lam, m))

        def integral(u):  # (27)
            z = c / (a * m)
            return m ** (lam / a) * mpmath.exp(z) * mpmath.gammainc(lam / a, u / m + z)

        for u in (1e-4, 1.0, 30.0):
            psi = integral(u) / (integral(0) + a / lam * (c / a) ** (lam / a))  # (26)
            assert_allclose(solution.ruin(u), float(psi), rtol=1e-9)
            assert_allclose(solution.survival(u), float(1 - psi), rtol=1e-9)


NO_PREMIUM = [(0.3, 0.5, 0.8, 2.5), (0.021, 0.2, 1.0, 0.7), (0.5, 0.2, 0.02, 1e6)]


@pytest.mark.parametrize("parameters", NO_PREMIUM)
def test_kummer_closed_form_agrees_with_the_algorithm(parameters):
    a, b, _, _ = parameters
    model = insurer(0, *parameters)
    solution = belkina.solve(model)
    u = model.law.mean * np.array([0, 1e-6, 0.2, 3, 50, 1e4, 1e8])
    assert_allclose(belkina.kummer_constants(model), [solution.P1, solution.K], rtol=1e-9)
    mu, rho, m = belkina.exponent_at_zero(model), 2 * a / b**2, model.law.mean
    eta = [float(mpmath.hyp1f1(mu + rho - 1, 2 * mu + rho, -x / m)) for x in u[1:]]
    assert_allclose(solution.P1 * u[1:] ** (mu - 1) * eta, solution.slope(u[1:]), rtol=1e-9)
    assert_allclose(belkina.kummer_ruin(model, u), solution.ruin(u), rtol=1e-9)


def test_tiny_survival_probabilities_keep_their_digits():
    # On curve 5 I, μ = 3 and ρ = 4.
    for u in (1e-8, 1e-3, 0.5):
        expected = 5 / 84 / 3 * u**3 * float(mpmath.hyp2f2(3, 6, 4, 10, -u))
        assert_allclose(belkina.solve(CURVES["5 I"]).survival(u), expected, rtol=1e-10)


@pytest.mark.parametrize("b", [0, 0.1])
@pytest.mark.parametrize(("a", "expected"), [(0.089, 0), (0.091, np.inf)])
def test_slope_at_zero_without_a_premium(a, b, expected):
    assert expected == belkina.solve(belkina.insurer(0, a, b)).D1


@pytest.mark.parametrize("b", [0, 0.1, 0.13, 0.3])
def test_slope_at_zero_is_finite_when_interest_equals_the_claim_rate(b):
    solution = belkina.solve(belkina.insurer(0, 0.09, b, mean_claim=2))
    assert_allclose([solution.D1, solution.P1], solution.survival(1e-9) / 1e-9, rtol=1e-8)
    assert solution.inflection is None


@pytest.mark.parametrize("b", [0, 0.1])
@pytest.mark.parametrize(
    ("c", "concave"), [(0, False), (0.138, False), (0.139999, False), (0.14, True), (0.142, True)]
)
def test_concavity_criterion(c, b, concave):
    model = belkina.insurer(c, 0.02, b, mean_claim=2)
    solution = belkina.solve(model)
    assert belkina.is_concave(model) is concave
    assert (solution.inflection is None) is concave
    if not concave:
        before, peak, after = solution.slope(solution.inflection * np.array([0.9, 1, 1.1]))
        assert peak > max(before, after)


def test_small_volatility_tends_to_the_deposit():
    u = [0, 1, 10]
    deposit = belkina.solve(CURVES["3 I"]).ruin(u)
    gaps = [belkina.solve(belkina.insurer(0.02, 0.02, b)).ruin(u) - deposit for b in (2e-4, 1e-4)]
    assert_allclose(gaps[0] / gaps[1], 4, rtol=1e-2)


def test_units_of_money_and_time_change_nothing():
    c, a, b, lam, m = OTHERS["shares"]
    money, time, u = 3e6, 5e3, np.array([0, 1, 100, 1e6])
    scaled = insurer(c * money * time, a * time, b * time**0.5, lam * time, m * money)
    expected = belkina.solve(insurer(c, a, b, lam, m)).ruin(u)
    assert_allclose(belkina.solve(scaled).ruin(u * money), expected, rtol=1e-9)


def test_reserves_keep_their_shape():
    for name in ("1 I", "2 I", "3 I"):
        solution = belkina.solve(CURVES[name])
        assert solution.ruin(np.ones((2, 3))).shape == (2, 3)
        assert solution.slope([]).shape == (0,)
        assert isinstance(solution.survival(1), float)


def test_any_spelling_of_the_exponential_law_is_accepted():
    model = CURVES["1 I"].replace(claims=stats.gamma(1))
    assert_allclose(belkina.solve(model).C0, 0.1, rtol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"claims": stats.gamma(2, scale=0.5)}, "exponential claims"),
        ({"claims": stats.lomax(0.5)}, "exponential claims"),
        ({"claims": [1.0, 2.0]}, "exponential claims"),
        ({"claim_rate": 0}, "must have claims"),
        ({"diffusion": 0.1}, "diffusion 0"),
        ({"premium": lambda u: 1 + u}, "constant premium"),
        ({"interest": 0.005}, "ruin is certain"),
        ({"interest": 0}, "ruin is certain"),
        ({"interest": 0, "volatility": 0, "premium": 0.09}, "ruin is certain"),
    ],
)
def test_models_outside_the_paper_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        belkina.solve(CURVES["1 II"].replace(**changes))


def test_other_bad_input_is_refused():
    with pytest.raises(TypeError, match="RiskModel"):
        belkina.solve("1 II")
    for u in (-1, np.nan, np.inf):
        with pytest.raises(ValueError, match="u must be finite"):
            belkina.solve(CURVES["1 I"]).ruin([1, u])
    with pytest.raises(ValueError, match="mean_claim"):
        belkina.insurer(0.1, mean_claim=0)
    with pytest.raises(ValueError, match="at least 1"):
        belkina.series_coefficients(CURVES["2 I"], 0)
    with pytest.raises(ValueError, match="overflows"):
        belkina.series_coefficients(CURVES["2 I"], 1000)
    with pytest.raises(ValueError, match="premium 0"):
        belkina.kummer_constants(CURVES["2 I"])
    with pytest.raises(ValueError, match="positive volatility"):
        _ = belkina.solve(CURVES["3 I"]).K
    with pytest.raises(OverflowError, match="beyond a float"):
        _ = belkina.solve(belkina.insurer(0.1, 0.02, 0.005)).K
