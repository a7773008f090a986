"""Totals and orders between columns: found, kept by every estimate, and used as evidence."""

import pickle

import numpy as np
import pandas as pd
import pytest

import rmc
from rmc.auto.constraints.linear import Constraints
from rmc.auto.constraints.search import find_constraints
from rmc.auto.detectors.equations import weigh_evidence
from rmc.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PARTS = ["rail", "road", "sea"]


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def freight(seed=0, missing=0.12):
    rng = np.random.default_rng(seed)
    truth = pd.DataFrame(rng.lognormal([4, 4, 3], 0.8, (250, 3)).round(), columns=PARTS)
    truth["all"] = truth.sum(axis=1)
    return truth, truth.mask(rng.random(truth.shape) < missing)


def excess(table):
    return (table[PARTS].sum(axis=1) - table["all"]).abs().max()


@pytest.mark.parametrize("seed", range(3))
def test_fills_and_draws_add_up(seed):
    truth, X = freight(seed)
    fit = pickle.loads(pickle.dumps(complete(X)))
    assert fit.findings == ("'all' = 'rail' + 'road' + 'sea'",) and not fit.flagged.any()
    filled, (low, high), draw = fit.filled(), fit.interval(), fit.draws(1, 0)[0]
    assert excess(filled) < 1e-6 and excess(draw) == 0 and (draw % 1 == 0).all().all()
    assert min(filled.min().min(), draw.min().min()) >= 0
    alone = X.isna() & (X.isna().sum(axis=1) == 1).to_numpy()[:, None]
    assert (high - low)[alone].max().max() < 1e-3 > (filled - truth)[alone].abs().max().max()


def test_growth_from_year_to_year_is_no_rule():
    rng = np.random.default_rng(0)
    sizes = np.exp(np.cumsum(rng.normal(0, 0.2, (150, 1)), axis=0) + 8)  # neighbours are alike
    X = pd.DataFrame((sizes * np.cumprod(1 + rng.exponential(0.05, (150, 6)), axis=1)).round())
    X = X.mask(rng.random(X.shape) < 0.1)
    assert "<=" in str(complete(X).findings)
    fit = complete(X.rename(columns=lambda j: str(2000 + j)))
    assert "<=" not in str(fit.findings) and fit.filled().notna().all().all()


def test_the_imputer_and_the_commands_rounded_values_add_up(tmp_path):
    X = freight(missing=0.25)[1] / 10
    filled = rmc.RobustImputer(random_state=0).fit(X).transform(freight(1)[1] / 10)
    assert excess(pd.DataFrame(filled, columns=X.columns)) < 1e-6
    X.to_csv(tmp_path / "a.csv", index=False, float_format="%.1f")
    assert main(["complete", str(tmp_path / "a.csv")]) == 0
    assert excess(pd.read_csv(tmp_path / "a-filled.csv")) < 1e-9


def test_parts_that_start_late_stay_within_their_total():
    truth = freight()[0].cumsum()
    X = truth.copy()
    X.loc[:120, ["rail", "road"]] = np.nan
    fit = complete(X)
    low, high = fit.interval()
    room = X["all"] - X["sea"]
    assert excess(fit.filled()) < 1e-6 and (high["rail"] <= room + 1e-3)[:120].all()
    assert ((high - low)["rail"] / room)[:10].min() > 0.3


def test_an_order_is_kept():
    rng = np.random.default_rng(0)
    walks = 100 + rng.normal(0, 0.3, 300 * 5).cumsum().reshape(300, 5)
    truth = pd.DataFrame({"top": walks.max(1), "bottom": walks.min(1), "last": walks[:, -1]})
    fit = complete(truth.mask(rng.random(truth.shape) < 0.15))
    assert "'bottom' <= 'last', 'last' <= 'top'" in fit.findings
    for table in fit.cleaned(), fit.draws(1, 0)[0]:
        assert table.eval("bottom <= last <= top").all()


def test_a_broken_row_is_evidence_and_one_that_adds_up_is_not():
    X = freight(missing=0)[0]
    X.loc[5, ["sea", "all"]] += 5000
    X.loc[9, "rail"] += 900
    X.loc[20, "road"] += 2
    fit = complete(X)
    assert fit.outliers.iloc[9, 0] and not fit.outliers.iloc[5].any()
    assert fit.cleaned().loc[9, "rail"] == pytest.approx(X.loc[9, "rail"] - 900)
    assert fit.outlier_probability.iloc[20].sum() > 0.5 and excess(fit.cleaned().drop(20)) < 1e-6
    assert fit.outliers.iloc[20].any() or "broken in row 20" in fit.alerts[-1]


def test_a_large_part_that_is_missing_casts_no_doubt_on_its_total():
    rng = np.random.default_rng(4)
    parts = np.round(rng.lognormal(4, 0.7, (300, 1)) * rng.lognormal([0, -0.3, -1], 0.6, (300, 3)))
    truth = np.column_stack([parts, parts.sum(axis=1)])
    gaps = (rng.random((300, 1)) < 0.45) & (rng.integers(4, size=(300, 1)) == np.arange(4))
    np.testing.assert_allclose(complete(np.where(gaps, np.nan, truth)).cleaned(), truth, atol=1e-6)


def rules_of(X, grain):
    return find_constraints(X, X, np.full(X.shape[1], grain), np.ones(X.shape[1], bool))


def test_shares_and_units_hold_to_within_rounding_despite_errors():
    rng = np.random.default_rng(0)
    celsius = rng.normal(15, 8, (300, 1))
    X = np.hstack([100 * rng.dirichlet([2, 3, 5], 300), celsius, 1.8 * celsius + 32]).round(1)
    X[rng.random(X.shape) < 0.01] *= 3
    rules = rules_of(X, 0.1)
    assert sorted(np.column_stack([rules.weights, rules.totals]).tolist()) == [
        [0, 0, 0, -1.8, 1, 32],
        [1, 1, 1, 0, 0, 100],
    ]


@pytest.mark.parametrize("rows", [12, 40, 400])
def test_chance_makes_no_rules(rows):
    for rng in map(np.random.default_rng, range(10)):
        alike = rng.normal(50, 10, (rows, 1)) + rng.normal([0, 0, 15], 1, (rows, 3))
        X = np.hstack([alike, rng.poisson([0.02, 0.03, 2, 30], (rows, 4))]).round()
        assert rules_of(X, 1) is None


def test_equations_are_enforced_as_the_gaussians_conditional_mean():
    rng = np.random.default_rng(0)
    A, totals = np.array([[1.0, 1, -1, 0, 0], [0, 0, 1, 1, -1]]), np.array([0.0, 2])
    x, v = rng.standard_normal((1, 5)), rng.uniform(0.1, 3, (1, 5))
    rules = Constraints(
        np.arange(5), A, totals, 0 * totals, np.zeros((0, 2), int), np.zeros((4, 5)), 0 * x[0]
    )
    expected = x[0] - (A * v).T @ np.linalg.solve((A * v) @ A.T, A @ x[0] - totals)
    ends = np.full((2, 5), [[-np.inf], [np.inf]])
    np.testing.assert_allclose(rules.project(x, v, ends)[0], expected)


def test_a_tail_that_thins_out_is_no_order():
    rng = np.random.default_rng(0)
    level = rng.lognormal(3, 0.5, 3000)
    X = np.column_stack([level, level * (1 + 0.01 * rng.gamma(1.5, size=3000))])
    assert len(rules_of(X, 0).orders) == 1
    X[:, 1] -= 0.0003 * level
    assert 0 < np.mean(X[:, 0] > X[:, 1]) < 0.01 and rules_of(X, 0) is None


def test_a_row_may_be_an_exception_where_others_are():
    rng = np.random.default_rng(0)
    parts = rng.lognormal(6, 0.4, (400, 1)) * rng.lognormal([0, -0.2, -0.4], 0.04, (400, 3))
    X = np.column_stack([parts.round(), parts.round().sum(axis=1)])
    X[:30, 3] += rng.integers(5, 20, 30)  # too little to be blamed on any one cell
    truth, X[100:140, 2] = X[:, 2].copy(), np.nan
    X[100:110, 3] += np.linspace(60, 150, 10).round()
    fit = complete(X)
    exempt, misses = list(fit.model.exempt_rows), np.abs(fit.filled()[:, 2] - truth)
    assert exempt and set(exempt) <= set(range(100, 110)) and "exceptions" in fit.alerts[-1]
    assert misses[exempt].max() < 60 and misses[110:].max() < 1e-3
    assert np.abs(fit.draws(1, 0)[0] @ [1, 1, 1, -1])[exempt].min() > 0


def test_a_sure_prediction_is_not_moved_by_the_rounding_of_other_columns():
    weights, none = np.array([[0.01, 1, -1]]), np.zeros((0, 2), int)
    rules = Constraints(
        np.arange(3), weights, np.zeros(1), np.array([0.1]), none, np.ones((4, 3)), 0
    )
    x, ends = np.array([[20, 1, 1.15], [20, 1, 1.05]]), np.full((2, 3), [[-np.inf], [np.inf]])
    sure, unsure = (rules.project(x, np.tile([v, 0, 0], (2, 1)), ends)[:, 0] for v in (1e-4, 1e8))
    np.testing.assert_allclose([sure, unsure], [[20, 15], [15, 5]], atol=1e-3)


def test_an_equation_that_usual_values_could_mend_eases_a_doubt():
    usual = np.array([[0, 0, 0], [100, 100, 200], [50, 50, 100], [20, 20, 30]], float)
    none = np.zeros((0, 2), int)
    rules = Constraints(
        np.arange(3), np.array([[1.0, 1, -1]]), *np.zeros((2, 1)), none, usual, usual[0]
    )
    readings = np.array([[np.nan, np.nan, 250], [50, np.nan, 250], [np.nan, np.nan, 2500]])
    chances = 0.9 * (readings > 200)
    weigh_evidence(rules, readings, chances, np.array([[0] * 3, [np.inf] * 3]))
    assert (chances[:, 2] > 0.5).tolist() == [False, False, True]
