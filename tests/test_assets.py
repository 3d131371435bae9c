import numpy as np
import pytest

import ruinlab as rl

ASSETS = {"weights": [0.5, -0.2], "returns": [0.09, 0.04], "volatilities": [0.3, 0.1]}


def test_against_a_portfolio_that_is_rebalanced_often():
    correlation = np.array([[1, 0.6], [0.6, 1]])
    interest, volatility = rl.constant_mix(**ASSETS, correlation=correlation, riskless=0.02)
    step = 1e-5
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    noise = np.stack(np.meshgrid(nodes, nodes), axis=-1) @ np.linalg.cholesky(correlation).T
    chance = np.outer(weights, weights) / (2 * np.pi)
    sigma = np.array(ASSETS["volatilities"])
    prices = np.exp((ASSETS["returns"] - sigma**2 / 2) * step + sigma * step**0.5 * noise)
    gain = prices @ ASSETS["weights"] + 0.7 * np.exp(0.02 * step) - 1
    assert interest == pytest.approx((chance * gain).sum() / step, rel=1e-5)
    assert volatility**2 == pytest.approx((chance * gain**2).sum() / step, rel=1e-5)


def test_one_asset_and_a_perfect_hedge():
    assert rl.constant_mix(0.25, 0.1, 0.4, riskless=0.02) == pytest.approx((0.04, 0.1))
    hedged = rl.constant_mix([0.25, 0.75], [0.1, 0.02], [0.3, 0.1], correlation=-1)
    assert hedged == pytest.approx((0.04, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": [1]}, "one number an asset"),
        ({"returns": [0.1, np.inf]}, "returns must be finite"),
        ({"volatilities": [0.1, -0.1]}, "volatilities must be 0 or more"),
        ({"correlation": 1.5}, "correlation must be"),
        ({"correlation": [[0.09, 0], [0, 0.01]]}, "not a covariance"),
        ({"correlation": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"correlation": [[1, 2], [2, 1]]}, "negative variance"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        rl.constant_mix(**{**ASSETS, **changes})
