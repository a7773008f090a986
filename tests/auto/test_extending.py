"""A new model, or a new detector of any phase, is one class and one line."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import rmc
from rmc.auto import limits, solver
from rmc.auto.detectors.base import AfterFit, BeforeFit, EachRound
from rmc.auto.models.sklearn import PerColumn

pytestmark = pytest.mark.filterwarnings("ignore::rmc.DataWarning")


def products(m):
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((m, 4))
    target = np.sum(factors[:, :2] * factors[:, 2:], axis=1) + rng.normal(0, 0.1, m)
    truth = np.column_stack([factors, target])
    return truth, np.where((rng.random(truth.shape) < 0.2) & (np.arange(5) == 4), np.nan, truth)


@dataclass(frozen=True)
class Before(BeforeFit):
    def update(self, data, schema, flags):
        return flags.add(data, data.values == 0.125, "an eighth")


@dataclass(frozen=True)
class During(EachRound):
    def update(self, table, prediction, posterior):
        wrong = table.values[:, table.encoding.source] == 0.125
        return posterior.add(wrong, "an eighth", odds=99)


@dataclass(frozen=True)
class After(AfterFit):
    def update(self, data, result, flags):
        return flags.add(data, data.values == 0.125, "an eighth")


@pytest.mark.parametrize("detector", [Before(), During(), After()], ids=repr)
def test_a_new_detectors_reason_reaches_the_user_by_every_path(detector, monkeypatch):
    monkeypatch.setattr(solver, "DETECTORS", [*solver.DETECTORS, detector])
    monkeypatch.setattr(limits, "SAMPLE_CELLS", 1)
    monkeypatch.setattr(limits, "MIN_SAMPLE_ROWS", 200)
    X = np.exp(np.random.default_rng(0).normal(0, 0.3, (500, 3)) + np.linspace(-3, 0, 500)[:, None])
    rows = np.arange(300, 400, 9)
    X[rows, 1] = 0.125
    X = X[order := np.random.default_rng(0).permutation(500)]
    fit = pickle.loads(pickle.dumps(rmc.complete(X, random_state=0)))
    for suspects in fit.suspects(), fit.apply(X).suspects():
        found = suspects[suspects["fault"] == "an eighth"]
        assert sorted(order[found["first"]]) == rows.tolist() and found["flagged"].all()


def test_a_scikit_learn_regressor_is_a_model(monkeypatch):
    truth, X = products(700)

    def measure_errors():
        fit = pickle.loads(pickle.dumps(rmc.complete(X[:500], random_state=0)))
        filled = np.vstack([fit.filled(), fit.apply(X[500:]).filled()])
        return np.array([np.std(part) for part in np.split(filled - truth, [500])])

    before = measure_errors()
    quadratic = PerColumn(make_pipeline(PolynomialFeatures(2), LinearRegression()))
    monkeypatch.setattr(solver, "MODELS", [*solver.MODELS, [quadratic]])
    assert np.all(measure_errors() < 0.5 * before)
    assert not hasattr(quadratic, "fits")


def test_a_costly_model_that_gains_nothing_is_dropped(monkeypatch):
    useless = replace(PerColumn(LinearRegression()), min_gain=0.2)
    monkeypatch.setattr(solver, "MODELS", [*solver.MODELS, [useless]])
    layers = rmc.complete(products(400)[1], random_state=0).model.row_model.stack.layers
    assert layers and not any(isinstance(layer.models[0], PerColumn) for layer in layers)
