import numpy as np
import pytest

import rmc
from baselines.sl_half import SLHalf
from baselines.sl_two_thirds import SLTwoThirds
from rmc import losses as L

C = 1.7
X = np.linspace(-8, 8, 81)
ARCTAN = L.FromFunction(np.arctan, lambda x: 1 / (1 + x * x))
HYBRIDS = [L.HOW(), L.HOC(), L.HOP(0.6), L.HOP(0.3), L.Huber(), ARCTAN]
ALL = [*HYBRIDS, L.Quadratic(), L.Cauchy(), L.Welsch()]


@pytest.mark.parametrize("loss", ALL)
def test_prox_minimises_the_implicit_problem(loss):
    # The regulariser by a brute-force Legendre-Fenchel transform of the loss's values alone.
    t, y = np.linspace(-14, 14, 2801), np.linspace(-9, 9, 1801)
    phi = np.max(loss.value(t, C) - (y[:, None] - t) ** 2 / 2, axis=1)
    objective = (X[:, None] - y) ** 2 / 2 + phi
    np.testing.assert_allclose(loss.prox(X, C), y[objective.argmin(axis=1)], atol=0.02)
    np.testing.assert_allclose(loss.value(X, C), objective.min(axis=1), atol=1e-3)


@pytest.mark.parametrize("loss", ALL)
def test_weight_is_the_slope_over_x(loss):
    slope = (loss.value(X + 1e-6, C) - loss.value(X - 1e-6, C)) / 2e-6
    np.testing.assert_allclose(loss.weight(X, C) * X, slope, atol=1e-6)


@pytest.mark.parametrize("loss", HYBRIDS)
def test_value_and_slope_are_continuous_at_c(loss):
    below, at, above = loss.value(C + np.array([-1e-6, 0, 1e-6]), C)
    assert at == pytest.approx(C * C / 2)
    assert [(at - below) / 1e-6, (above - at) / 1e-6] == pytest.approx([C, C], rel=1e-4)
    assert (loss.weight(np.linspace(-C, C, 9), C) == 1).all()


def test_closed_forms_are_the_papers():
    x = np.linspace(C, 9, 20)
    how = C**2 * (1 - np.exp((C**2 - x**2) / (2 * C**2))) + C**2 / 2
    hoc = C**2 * (np.log(1 + (x / C) ** 2) - np.log(2)) + C**2 / 2
    hop = C**1.4 * x**0.6 / 0.6 + C**2 / 2 - C**2 / 0.6
    for loss, expected in (L.HOW(), how), (L.HOC(), hoc), (L.HOP(0.6), hop):
        np.testing.assert_allclose(loss.value(x, C), expected)


@pytest.mark.parametrize("name", ["value", "weight", "prox"])
def test_equal_losses(name):
    power = L.FromFunction(lambda x: x**0.3, lambda x: 0.3 * x**-0.7)
    for first, second in (L.HOP(1), L.Huber()), (power, L.HOP(0.3)):
        np.testing.assert_allclose(
            getattr(first, name)(X, C), getattr(second, name)(X, C), atol=1e-12
        )


def test_a_falling_function_is_refused():
    with pytest.raises(ValueError, match="rising"):
        L.FromFunction(np.cos, lambda x: -np.sin(x)).value(X, C)


@pytest.mark.parametrize(
    "derivative",
    [np.exp, lambda x: 2 / (1 + x * x), lambda x: np.where(x < 3, 1 / (1 + x * x), 0)],
)
def test_a_wrong_derivative_is_refused(derivative):
    with pytest.raises(ValueError, match="dg is not the derivative of g"):
        rmc.RMC(L.FromFunction(np.arctan, derivative))


def test_a_true_derivative_is_accepted_with_kinks_too():
    capped = L.FromFunction(lambda x: np.minimum(x, 3), lambda x: 1.0 * (x < 3))
    for loss in [*HYBRIDS, L.HOP(1e-6), capped]:
        assert rmc.RMC(loss).loss is loss


@pytest.mark.parametrize("method", [SLHalf, SLTwoThirds])
@pytest.mark.parametrize("gamma", [0.01, 0.7, 5.0])
def test_sl_thresholds_against_brute_force(method, gamma):
    grid = np.arange(-9000, 9001) / 1000
    best = grid[np.argmin((grid - X[:, None]) ** 2 + gamma * np.abs(grid) ** method.q, axis=1)]
    np.testing.assert_allclose(method.threshold(X, gamma), best, atol=1e-3)
