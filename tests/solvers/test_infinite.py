"""Ruin at any time, against references, exact formulas and the equation itself."""

import re

import mpmath as mp
import numpy as np
import pytest
from reference_cases import danish_losses, groups, model_from
from scipy import integrate, special, stats

import ruinlab as rl
from benchmarks.insurers import Insurer
from benchmarks.sweep import judge_for_ever


def for_ever(name):
    return [cases for cases in groups(name) if cases[0]["horizon"] is None]


def general(model, u):
    return rl.ruin_probability(model, u, method="general")


def assert_honest(psi, exact, slack=4e-16):
    """The stated error covers the truth. A missed promise is a warning, and so an error here."""
    np.testing.assert_array_less(np.abs(psi.value - exact), psi.error + slack * exact + 1e-300)


@pytest.mark.parametrize("method", ["auto", "general"])
@pytest.mark.parametrize("cases", for_ever("computed.json"))
def test_computed_references(cases, method):
    u, exact, digits = np.array([[c["u"], c["psi"], c["digits"]] for c in cases]).T
    model = model_from(cases[0]["model"])
    psi = rl.ruin_probability(model, u, method=method)
    assert_honest(psi, exact, slack=10.0**-digits)
    atoms = model.law is not None and model.law.has_atoms
    assert (psi.error <= (1e-7 if atoms else 1e-9 * np.maximum(exact, 1e-30))).all()


@pytest.mark.parametrize("method", ["auto", "general"])
@pytest.mark.parametrize("cases", for_ever("published.json"))
def test_published_tables(cases, method):
    u, printed, tolerance = np.array([[c["u"], c["psi"], c["tolerance"]] for c in cases]).T
    psi = rl.ruin_probability(model_from(cases[0]["model"]), u, method=method)
    np.testing.assert_array_less(np.abs(psi.value - printed), tolerance)


MILLIONS = {"scale": 2.5e6, "claim_rate": 4000.0}
INVENTED = {
    "motor": Insurer("gamma", (0.7,), premium=7.1e9, **MILLIONS),
    "fire": Insurer("lognorm", (1.6,), premium=3.8e10, interest=0.04, volatility=0.15, **MILLIONS),
    "storm": Insurer("genpareto", (0.7,), premium=3.5e10, interest=0.03, diffusion=4e7, **MILLIONS),
    "dividends": Insurer(
        "weibull_min", (0.6,), premium=1.55e10, rule="step", extra=4e9, threshold=3e8, **MILLIONS
    ),
    "rescued by interest": Insurer("uniform", loc=1e6, premium=8.9e9, interest=0.5, **MILLIONS),
    "no premium": Insurer("gamma", (2.5,), interest=0.4, volatility=0.3),
    "infinite mean": Insurer("levy", premium=3, interest=0.3),
    "density infinite at both ends": Insurer("arcsine", premium=0.6),
    "tiny amounts": Insurer("fisk", (3,), scale=1e-9, premium=1.5e-9, diffusion=1e-10),
    "few losses": Insurer("observed", (0.3, 1, 1.7, 8.1), premium=3, interest=0.02, volatility=0.1),
    "few losses and a step": Insurer(
        "observed", (0.3, 1, 1.7, 8.1), premium=3, rule="step", extra=1, threshold=2.2
    ),
    "heavy tail far out": Insurer("lomax", (0.7,), premium=1, interest=0.5, volatility=0.7),
    "mass crowded at a shifted end": Insurer("gamma", (0.3,), loc=0.1, premium=0.41),
}


@pytest.mark.parametrize("name", INVENTED)
def test_invented_models_satisfy_their_equation(name):
    insurer = INVENTED[name]
    u = insurer.tail.median * np.array([0, 0.7, 23, 900])
    verdict = judge_for_ever(insurer, u, rl.ruin_probability(insurer.model(), u))
    assert verdict.outcome == "right", verdict.note
    assert verdict.sharpness < (1e-4 if insurer.family == "observed" else 1e-9)


def test_claims_in_millions_and_thousands_a_year():
    mean, rate, loading = 3.2e6, 12_000, 0.03
    model = rl.RiskModel(
        premium=(1 + loading) * rate * mean,
        claim_rate=rate,
        claims=stats.weibull_min(1, scale=mean),
    )
    u = np.array([0, 1e6, 1e8, 2e9, 7e9])
    exact = np.exp(-loading / (1 + loading) * u / mean) / (1 + loading)
    assert_honest(rl.ruin_probability(model, u), exact, slack=1e-12)


def test_claims_of_one_size_between_the_corners():
    def exact(u):  # Erlang's formula for the waiting time
        rho = mp.mpf(1) / 1.25
        terms = (
            (rho * (k - u)) ** k / mp.factorial(k) * mp.exp(rho * (u - k))
            for k in range(int(u) + 1)
        )
        return float(1 - (1 - rho) * mp.fsum(terms))

    u = np.linspace(0, 12, 151)
    psi = rl.ruin_probability(rl.RiskModel(premium=1.25, claim_rate=1, claims=[1]), u)
    with mp.workdps(40):
        assert_honest(psi, np.array([exact(mp.mpf(x)) for x in u]), slack=1e-13)


def test_observed_losses_at_many_reserves_against_the_renewal_equation():
    losses = np.sort(danish_losses())
    mean, rho = losses.mean(), 1 / 1.1

    def on_a_grid(size, top=20.0):
        """Round each ladder height up or down, so as to keep its mean, and sum them by FFT."""
        x = np.arange(-1, size + 1) * top / size
        above = np.searchsorted(losses, x)
        sums = [np.append(np.cumsum(losses[::-1] ** k)[::-1], 0)[above] for k in range(3)]
        squares = (sums[2] - 2 * x * sums[1] + x**2 * sums[0]) / (2 * mean * losses.size)
        squares[0] = squares[1] + top / size
        tail = -np.diff(squares) * size / top
        damping = np.exp(-5 * np.arange(size) / size)
        heights, larger = (np.fft.rfft(a * damping, 6 * size) for a in (-np.diff(tail), tail[1:]))
        psi = np.fft.irfft(rho * larger / (1 - rho * heights))[:size] / damping
        return x[1:-1] + top / size / 2, psi

    u = np.linspace(0.01, 19.9, 400)
    psi = rl.ruin_probability(rl.RiskModel(premium=1.1 * mean, claim_rate=1, claims=losses), u)
    assert_honest(psi, np.interp(u, *on_a_grid(2**17)), slack=3e-9)


def test_a_value_does_not_depend_on_the_other_reserves_asked_for():
    model = rl.RiskModel(premium=4, claim_rate=1, claims=danish_losses(), interest=0.01)
    u = np.linspace(0, 30, 301)
    many, few = rl.ruin_probability(model, u), rl.ruin_probability(model, u[7::100])
    assert (np.abs(many.value[7::100] - few.value) <= many.error[7::100] + few.error).all()


def test_a_benefit_limit_and_a_deductible():
    claims = rl.covered(stats.expon(), deductible=0.5, limit=2)
    paid = np.exp(-0.5) * (1 - np.exp(-2))
    assert_honest(general(rl.RiskModel(premium=0.7, claim_rate=1, claims=claims), 0), paid / 0.7)


def test_any_premium_rule_with_exponential_claims():
    def premium(u):
        return 1.3 + np.sin(u) / 2 + 0.4 * (u > 3)

    def slope(u, state):  # Segerdahl: g is exp(integral of 1/c - u) / c
        return [1 / premium(u), np.exp(state[0] - u) / premium(u)]

    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-16, "dense_output": True}
    below = integrate.solve_ivp(slope, (0, 3), [0, 1], **options)
    above = integrate.solve_ivp(slope, (3 + 1e-15, 120), below.y[:, -1], **options)
    survival = np.append(below.sol([0, 2])[1], above.sol([3.5, 10])[1]) / above.y[1, -1]
    model = rl.RiskModel(premium=premium, claim_rate=1, claims=stats.expon())
    assert_honest(rl.ruin_probability(model, [0, 2, 3.5, 10]), 1 - survival, slack=1e-10)


def test_a_premium_that_grows_with_the_reserve_is_interest():
    rule = rl.RiskModel(
        premium=lambda u: 1 + 0.05 * u, claim_rate=1, claims=stats.expon(), volatility=0.2
    )
    interest = rl.ruin_probability(rule.replace(premium=1, interest=0.05), [0, 5, 1e4])
    assert_honest(rl.ruin_probability(rule, [0, 5, 1e4]), interest.value, slack=1e-11)


def test_no_premium_at_the_smallest_reserves():
    model = rl.RiskModel(premium=0, claim_rate=0.09, claims=stats.expon(), interest=0.1)
    u = np.array([0, 1e-20, 1e-6, 1, 40])
    assert_honest(general(model, u), special.gammaincc(0.9, u), slack=1e-14)


def test_investment_and_diffusion_without_claims():
    # With no premium the scale density is (1 + u^2)^(-rho / 2), which is Student's.
    model = rl.RiskModel(premium=0, interest=0.16, volatility=0.2, diffusion=0.2)
    u = np.array([0.1, 1, 30, 1e4])
    assert_honest(general(model, u), 2 * stats.t(7).sf(u * 7**0.5), slack=1e-13)


def test_a_premium_below_the_claims_with_an_interior_peak():
    model = rl.RiskModel(premium=50, claim_rate=100, claims=stats.expon(), interest=0.05)
    u = np.array([0, 700, 1000, 1200, 1500])
    with mp.workdps(40):
        whole = mp.gammainc(2001, 1000, regularized=True)
        exact = [float(mp.gammainc(2000, 1000 + x, regularized=True) / whole) for x in u]
    assert_honest(general(model, u), np.array(exact), slack=1e-12)


@pytest.mark.parametrize("diffusion", [1e-3, 1e-6, 1e-12, 1e-30])
@pytest.mark.parametrize("method", ["auto", "general"])
def test_diffusion_that_tends_to_zero(diffusion, method):
    model = rl.RiskModel(premium=1.25, claim_rate=1, claims=stats.expon(), diffusion=diffusion)
    psi = rl.ruin_probability(model, [0, 1, 50], method=method).value
    assert psi[0] == 1
    assert psi[1:] == pytest.approx(0.8 * np.exp([-0.2, -10]), rel=1e-11 + 10 * diffusion**2, abs=0)


def test_far_heavy_tail_does_not_collapse_to_zero():
    model = rl.RiskModel(premium=1.5, claim_rate=1, claims=stats.lomax(2))
    u = np.array([1e13, 1e20, 1e28])
    assert rl.ruin_probability(model, u).value == pytest.approx(2 / u, rel=1e-9, abs=0)


def test_an_infinite_mean_is_survivable_with_interest():
    model = rl.RiskModel(premium=1, claim_rate=1, claims=stats.lomax(0.8), interest=0.5)
    expected = 1e25**-0.8 / (0.5 * 0.8)  # one claim, at any time, exceeds the growing reserve
    assert rl.ruin_probability(model, 1e25).value == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"premium": 0.9}, r"income at high reserves \(0.9\) does not exceed .* \(1\)"),
        ({"premium": 1}, "does not exceed the expected claims"),
        ({"premium": 1, "claims": stats.lomax(2)}, "does not exceed the expected claims"),
        ({"premium": 0}, "cannot grow"),
        ({"premium": lambda u: np.where(u < 10, 2, 0)}, "cannot grow"),
        ({"premium": lambda u: np.where(u < 1e6, 2, 0.99)}, "does not exceed"),
        ({"claims": stats.lomax(1)}, "mean claim is infinite"),
        ({"claims": stats.halfcauchy(), "premium": 1e6}, "mean claim is infinite"),
        ({"interest": 0.02, "volatility": 0.2}, "too volatile"),
        ({"volatility": 0.01}, "too volatile"),
        ({"claim_rate": 0, "premium": -1, "diffusion": 1}, "does not exceed"),
        ({"claim_rate": 0, "premium": 0, "diffusion": 1}, "does not exceed"),
    ],
)
def test_certain_ruin_is_explained(changes, reason):
    model = rl.RiskModel(premium=2, claim_rate=1, claims=stats.expon()).replace(**changes)
    psi = rl.ruin_probability(model, [1e-3, 5, 1e9])
    assert (psi.value == 1).all() and (psi.error == 0).all()
    assert re.match("ruin is certain: .*" + reason, psi.method)


def test_answers_that_need_no_solver():
    model = rl.RiskModel(premium=2, claim_rate=1, claims=stats.lognorm(1))
    assert rl.ruin_probability(model, [-1, np.inf]).value.tolist() == [1, 0]
    assert rl.ruin_probability(model, []).value.shape == (0,)
    assert rl.ruin_probability(rl.RiskModel(premium=0, volatility=1), 3).value == 0


def test_a_missed_promise_warns_and_says_by_how_much():
    model = rl.RiskModel(premium=1 + 1e-9, claim_rate=1, claims=stats.expon())
    with pytest.warns(rl.AccuracyWarning, match="may miss the promised accuracy"):
        psi = rl.ruin_probability(model, 1e10)
    assert_honest(psi, np.exp(-1e10 * (model.premium - 1) / model.premium) / model.premium)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"u": np.nan}, ValueError, "u is NaN"),
        ({"u": "ten"}, TypeError, "u must be real numbers"),
        ({"u": 1j}, TypeError, "u must be real numbers"),
        ({"horizon": -1}, ValueError, "horizon must be zero or positive"),
        ({"u": [1, 2], "horizon": [1, 2, 3]}, ValueError, "do not broadcast"),
        ({"method": "fast"}, ValueError, "method must be"),
        ({"model": {}}, TypeError, "must be a RiskModel"),
        (
            {"model": rl.RiskModel(premium=1, diffusion=1, interest=np.exp)},
            ValueError,
            "finite hor",
        ),
    ],
)
def test_a_bad_question(arguments, kind, message):
    with pytest.raises(kind, match=message):
        rl.ruin_probability(**{"model": rl.RiskModel(premium=1, diffusion=1), "u": 1} | arguments)


@pytest.mark.parametrize("nonsense", [np.nan, -1])
def test_a_premium_rule_that_goes_wrong_far_out(nonsense):
    model = rl.RiskModel(
        premium=lambda u: np.where(u < 50, 2, nonsense), claim_rate=1, claims=stats.expon()
    )
    with pytest.raises(ValueError, match="premium is .* at reserve"):
        rl.ruin_probability(model, 1)


@pytest.mark.parametrize("premium", [0.5, 0.99, 1.4])
def test_reaching_a_level_whatever_the_loading(premium):
    def scale(u):
        return 1 - np.exp(-(1 - 1 / premium) * u) / premium

    model = rl.RiskModel(premium=premium, claim_rate=1, claims=stats.expon())
    u, level = np.array([[0], [2], [4.9]]), np.array([5, 50])
    assert_honest(rl.reach_probability(model, u, level), scale(u) / scale(level), slack=1e-13)


def test_reaching_a_level_with_too_volatile_an_investment():
    model = rl.RiskModel(premium=0, interest=0.5, volatility=1, diffusion=1)
    u = np.array([0.1, 10, 1e5])
    exact = np.arcsinh(u) / np.arcsinh(1e8)
    assert_honest(rl.reach_probability(model, u, 1e8), exact)


def test_no_path_rises_past_a_dividend_barrier():
    model = rl.RiskModel(premium=lambda u: 2.0 * (u < 5), claim_rate=1, claims=stats.expon())
    chance = rl.reach_probability(model, [-1, 1, 1, 7], [4, 4, 6, 6]).value
    assert chance == pytest.approx([0, (2 - np.exp(-0.5)) / (2 - np.exp(-2)), 0, 1], rel=1e-12)


@pytest.mark.parametrize(
    ("u", "level", "message"),
    [(1, 0, "level must be positive"), (1, np.inf, "finite"), ([1, 2], [3, 4, 5], "broadcast")],
)
def test_a_bad_level(u, level, message):
    with pytest.raises(ValueError, match=message):
        rl.reach_probability(rl.RiskModel(premium=1, diffusion=1), u, level)
