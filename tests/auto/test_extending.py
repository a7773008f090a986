"""A new model, or a new detector of any phase, is one class and one line."""

import pickle
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import ROOT
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import rmc
from rmc.auto import limits, solver
from rmc.auto.detectors.base import AfterFit, BeforeFit, EachRound
from rmc.auto.models.centre import Centre
from rmc.auto.models.sklearn import PerColumn
from rmc.data.state import stored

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
    layers = rmc.complete(products(400)[1], random_state=0).model.fitted_model.stack.layers
    assert layers and not any(isinstance(layer.models[0], PerColumn) for layer in layers)


def test_the_manuals_examples_work_in_a_fit(monkeypatch):
    text = (ROOT / "docs/extending.md").read_text("utf-8").partition("## A model")[2]
    names = {"np": np, "__name__": __name__}
    exec("".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)), names)
    monkeypatch.setattr(solver, "MODELS", [*solver.MODELS, [names["RowMean"]()]])
    added = names["Overflow"](), names["WholeNumber"]()
    monkeypatch.setattr(solver, "DETECTORS", [*solver.DETECTORS, *added])
    rng = np.random.default_rng(0)
    X = np.exp(rng.standard_normal((300, 1)) + rng.normal(0, 0.05, (300, 4)))
    X[5, 0], X[9, 1] = 2**32 - 1, np.round(2 * X[9, 1] + 1)
    X[:, 3] = rng.integers(3, size=300)
    fit = pickle.loads(pickle.dumps(rmc.complete(X, kinds={3: "category"}, random_state=0)))
    faults = fit.apply(X).suspects().set_index("first")["fault"]
    assert faults[[5, 9]].tolist() == ["an overflow", "a number typed by hand"]


def test_a_taken_tag_and_an_unknown_scope_are_refused():
    with pytest.raises(ValueError, match="taken by Centre"):
        stored("centre")(Before)
    with pytest.raises(ValueError, match="scope is one of"):
        type("Wrong", (Centre,), {"scope": "rows"})
