"""Columns of every kind: recognised, filled with what they can hold, and left alone when sound."""

import numpy as np
import pandas as pd
import pytest
from helpers import damaged

import rmc
from rmc.auto.schema.sentinels import find_sentinels
from rmc.columns.kinds import Columns
from rmc.columns.profile import Profile

M = 600


@pytest.fixture(scope="module")
def mixed():
    """A table with one column of each kind, all driven by two causes, and its fit."""
    rng = np.random.default_rng(0)
    u, v = rng.standard_normal((2, M))

    def noise():
        return 0.15 * rng.standard_normal(M)

    truth = pd.DataFrame(
        {
            "unbounded": u - v + noise(),
            "positive": np.exp(3 + 1.5 * u + noise()),
            "count": rng.poisson(np.exp(3 + v)),
            "share": 1 / (1 + np.exp(-2 * (v + noise()))),
            "zeros": np.maximum(u + v + noise() - 0.5, 0) * 9,
            "binary": np.where(u + noise() > 1.2, 70, 10),
            "ordinal": np.clip(np.round(3 + v + noise()), 1, 5),
            "angle": np.degrees(np.arctan2(u + noise(), v + noise())) % 360,
            "category": pd.Categorical(
                np.array(["ash", "elm", "oak"])[np.digitize(u, [-0.4, 0.4])]
            ),
        }
    )
    gaps = rng.random(truth.shape) < 0.12
    return truth, gaps, rmc.complete(truth.mask(gaps), random_state=0)


def test_each_kind_is_recognised(mixed):
    truth, _, fit = mixed
    assert list(fit.model.columns.kinds) == list(truth)


def test_fills_are_possible_and_close(mixed):
    truth, gaps, fit = mixed
    filled, gaps = fit.filled(), pd.DataFrame(gaps, columns=truth.columns)
    assert (filled[["positive", "count", "zeros"]] >= 0).all().all()
    for name, (low, high) in {
        "share": (0, 1),
        "binary": (10, 70),
        "ordinal": (1, 5),
        "angle": (0, 360),
    }.items():
        assert filled[name].between(low, high).all()
    assert filled["category"].dtype == truth["category"].dtype
    assert (filled["category"] == truth["category"])[gaps["category"]].mean() > 0.85
    turn = ((filled["angle"] - truth["angle"] + 180) % 360 - 180).abs()[gaps["angle"]]
    near_north = (truth["angle"] - 180).abs() > 150
    assert turn.median() < 12 and turn[near_north].median() < 12
    assert np.log(filled["positive"] / truth["positive"]).abs()[gaps["positive"]].median() < 0.25


def test_rare_is_not_wrong(mixed):
    _, _, fit = mixed
    assert fit.outliers.to_numpy().mean() < 0.002
    assert not fit.outliers[["binary", "ordinal", "category"]].any().any()
    assert ((fit.outlier_probability > 0.5) == fit.outliers).all().all()


def test_rare_levels_that_nothing_predicts_stay():
    rng = np.random.default_rng(1)
    X = np.column_stack(
        [10 + damaged(100, 4, 1, 1, outliers=0).X, rng.poisson(0.3, 100), rng.random(100) < 0.08]
    )
    assert (rmc.complete(X, random_state=0).cleaned() == X).all()


def test_noise_may_grow_with_the_value_and_a_small_slip_is_seen():
    rng = np.random.default_rng(0)
    X = np.exp(rng.normal(4, 1.3, (300, 1)) + 0.1 * rng.standard_normal((300, 6)))
    small = np.argsort(X[:, 0])[[20, 60]]
    X[small, 0] *= [10, 0.1]
    flagged = rmc.complete(X, random_state=0).outliers
    assert flagged[small, 0].all() and flagged.sum() <= 4


def test_a_plane_is_not_followed_below_zero():
    t = np.linspace(0, 1, 80)[:, None]
    X = 10 + 50 * t * [1, 0.8, 0.5, 0] + 0.3 * np.random.default_rng(0).standard_normal((80, 4))
    X[:, 3] = np.where(t[:, 0] > 0.5, np.exp(5 * t[:, 0]), np.nan)
    assert rmc.complete(X, random_state=0).filled().min() >= 0


def test_kinds_can_be_overruled():
    rng = np.random.default_rng(0)
    cause = rng.integers(0, 3, 200)
    frame = pd.DataFrame(
        {"x": cause + 0.1 * rng.standard_normal(200), "line": np.array([5.0, 1, 9])[cause]}
    )
    hidden = frame.assign(line=frame["line"].mask(np.arange(200) < 30))
    assert (
        (rmc.complete(hidden, kinds={"line": "category"}, random_state=0).filled() == frame)
        .all()
        .all()
    )
    X = np.outer(np.arange(20.0), [1, 2]) - [0, 5]
    X[:3, 1] = np.nan
    assert rmc.complete(X, lags=()).filled()[0, 1] == 0
    assert rmc.complete(X, lags=(), kinds={1: "unbounded"}).filled()[0, 1] == pytest.approx(
        -5, abs=0.01
    )
    for kinds, message in ({"y": "count"}, "no column 'y'"), ({"x": "colour"}, "one of unbounded"):
        with pytest.raises(ValueError, match=message):
            rmc.complete(frame, kinds=kinds)


def test_wrong_cells_do_not_hide_a_kind():
    rng = np.random.default_rng(0)
    X = (
        np.column_stack([rng.integers(0, 2, 400), rng.integers(1, 6, 400), rng.poisson(40, 400)])
        * 1.0
    )
    X[:12] = rng.normal(0, 30, (12, 3))
    assert list(Columns.infer(Profile(rmc.Observations.from_dense(X)), {}).kinds) == [
        "binary",
        "ordinal",
        "count",
    ]


@pytest.mark.parametrize(("mark", "share"), [(-200, 0.9), (-9999, 0.5), (999.9, 0.3), (1e36, 0.6)])
def test_a_mark_for_missing_never_becomes_the_truth(mark, share):
    problem = damaged(200, 5, 1, 1, outliers=0)
    X, marked = 20 + problem.X, np.arange(200) < 200 * share
    X[marked, 3] = mark
    with pytest.warns(
        rmc.DataWarning, match=f"{mark:g} stands in {marked.sum()} cells".replace("+", r"\+")
    ):
        fit = rmc.complete(X, random_state=0)
    assert (fit.outliers[:, 3] == marked).all() and (fit.filled() == X).all()
    np.testing.assert_allclose(fit.cleaned()[:, 3], 20 + problem.truth[:, 3], atol=0.3)


def test_ordinary_repeated_values_are_no_marks():
    rng = np.random.default_rng(0)
    level, often = rng.normal(50, 10, 200), rng.random(200) < 0.6
    columns = [
        np.full(200, 2022),
        np.where(often, 0, 20 * level),
        np.minimum(2 * level, 99),
        np.where(often, 10, 70),
        rng.integers(-1, 4, 200),
        np.where(often, 100, level),
    ]
    assert np.isnan(
        find_sentinels(Profile(rmc.Observations.from_dense(np.column_stack(columns))), {})
    ).all()


def test_an_implausible_share_of_flags_is_warned_of():
    X = damaged(300, 40, outliers=0, observed=1).X
    X[::4, 7] += np.random.default_rng(0).normal(0, 30, 75)
    with pytest.warns(rmc.DataWarning, match=r"implausible share .* column 7 \(2\d%\)"):
        rmc.complete(X, random_state=0)


def test_a_few_rows_on_a_line_are_continued():
    filled = rmc.complete(
        [[1, 70], [2, None], [3, 50], [None, 40], [5, 30]], random_state=0
    ).filled()
    np.testing.assert_allclose(filled, [[k, 80 - 10 * k] for k in range(1, 6)], rtol=2e-3)


def test_bell_curves_as_wide_as_a_turn_are_no_angles():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((90, 20_000)) * rng.uniform(1.4, 2, 20_000)
    assert "angle" not in Columns.infer(Profile(rmc.Observations.from_dense(X)), {}).kinds
    turns = rmc.Observations.from_dense(rng.uniform(-np.pi, np.pi, (400, 5)))
    assert set(Columns.infer(Profile(turns), {}).kinds) == {"angle"}
