"""Each fit against a direct search of its likelihood, and its law against quadrature."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from ruinlab.losses import fit_losses

# The law of all losses, from the parameters that the docstring defines; and true parameters.
FAMILIES = {
    "exponential": (lambda d, scale: stats.expon(scale=scale), [3.0]),
    "Weibull": (lambda d, shape, scale: stats.weibull_min(shape, scale=scale), [0.6, 2.0]),
    "lognormal": (lambda d, mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)), [0.5, 1.2]),
    "Pareto": (lambda d, shape, scale: stats.genpareto(shape, d, scale), [0.4, 2.0]),
}


def reported(family, d):
    law, truth = FAMILIES[family]
    losses = law(d, *truth).rvs(1500, random_state=3)
    return losses[losses >= d]


@pytest.mark.parametrize("d", [0, 1.5])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_fit_is_the_maximum(family, d):
    law, truth = FAMILIES[family]
    losses = reported(family, d)

    def cost(parameters):
        everything = law(d, *parameters)
        return -np.sum(everything.logpdf(losses) - everything.logsf(d))

    search = optimize.minimize(cost, truth, method="Nelder-Mead", options={"xatol": 1e-6})
    fit = fit_losses(losses, family.upper(), threshold=d)
    assert list(fit.parameters.values()) == pytest.approx(search.x, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-search.fun, abs=1e-6)
    assert fit.aic == pytest.approx(2 * len(truth) + 2 * search.fun, abs=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_law_is_that_of_a_reported_loss(family):
    d, losses = 1.5, np.sort(reported(family, 1.5))
    fit = fit_losses(losses, family, threshold=d)
    everything, law = FAMILIES[family][0](d, **fit.parameters), fit.distribution
    tail = everything.sf(losses) / everything.sf(d)
    assert law.support()[0] == d
    assert law.sf(losses) == pytest.approx(tail, rel=1e-12)
    assert law.pdf(losses) == pytest.approx(everything.pdf(losses) / everything.sf(d), rel=1e-12)
    assert law.ppf(1 - tail) == pytest.approx(losses, rel=1e-9)
    assert law.mean() == pytest.approx(d + integrate.quad(law.sf, d, np.inf)[0], rel=1e-7)
    steps = np.linspace(1, 0, losses.size + 1)
    assert fit.distance == pytest.approx(max((steps[:-1] - tail).max(), (tail - steps[1:]).max()))
    assert fit.chance_of_largest == pytest.approx(stats.binom.sf(0, losses.size, tail[-1]))


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_unit_of_money_changes_nothing(family, unit):
    losses = reported(family, 1.5)
    tail = fit_losses(losses, family, threshold=1.5).distribution.sf(20)
    other = fit_losses(losses * unit, family, threshold=1.5 * unit).distribution
    assert other.sf(20 * unit) == pytest.approx(tail, rel=1e-5)


@pytest.mark.parametrize("shape", [-0.4, 0.0, 1.5])
def test_pareto_from_a_bounded_law_to_an_infinite_mean(shape):
    losses = stats.genpareto(shape, 10, 3).rvs(800, random_state=1)
    fit = fit_losses(losses, "Pareto", threshold=10)
    assert fit.parameters["shape"] == pytest.approx(
        stats.genpareto.fit(losses, floc=10)[0], abs=1e-3
    )
    assert np.isinf(fit.distribution.mean()) == (shape > 1)


@pytest.mark.parametrize("family", ["Weibull", "lognormal"])
def test_a_tail_too_heavy_for_the_family(family):
    losses = np.exp(np.random.default_rng(1).gamma(0.5, size=500))
    with pytest.raises(ValueError, match=f"{family} likelihood has no usable maximum"):
        fit_losses(losses, family, threshold=1)


@pytest.mark.parametrize(
    "losses, family, threshold, message",
    [
        ([1, 2, 3], "Burr", 0, "family is 'Burr'"),
        ([1, 2, 3], "Pareto", 2, "below the threshold 2"),
        ([1, 2, 3], "Pareto", -1, "threshold must be"),
        ([0, 2, 3], "Pareto", 0, "positive and finite"),
        ([], "Pareto", 0, "one column"),
        ([2, 2, 3], "lognormal", 0, "three different amounts"),
        (np.linspace(1, 2, 50) ** 0.5, "Pareto", 1, "end abruptly"),
    ],
)
def test_refusals(losses, family, threshold, message):
    with pytest.raises(ValueError, match=message):
        fit_losses(losses, family, threshold=threshold)
