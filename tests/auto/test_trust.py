"""Intervals, draws and the summary."""

import numpy as np
import pandas as pd
import pytest
from helpers import damaged

import rmc


def skewed(m=1200, seed=0):
    rng = np.random.default_rng(seed)
    u, e = rng.standard_normal(m), rng.standard_normal((6, m))
    truth = pd.DataFrame(
        {
            "size": np.exp(u + 0.3 * e[0]),
            "wave": np.sin(2 * u) + (0.05 + 0.2 * (u > 0)) * e[1],
            "level": u + 0.3 * e[2],
            "noise": e[3],
            "count": rng.poisson(20 * np.exp(u / 2)),
            "yes": 1.0 * (u + e[4] > 0.5),
        }
    )
    gaps = rng.random(truth.shape) < 0.25
    return truth, gaps, rmc.complete(truth.mask(gaps), random_state=0)


@pytest.fixture(scope="module")
def case():
    return skewed(seed=2)


@pytest.mark.filterwarnings("ignore:no observations in row")
def test_intervals_cover_as_they_say():
    cases = [skewed(seed=seed) for seed in range(8)]  # one table's share is uncertain by 0.04
    for level in 0.5, 0.9:
        covered = 0
        for truth, gaps, fit in cases:
            low, high = fit.interval(level)
            covered += ((low <= truth) & (truth <= high)).where(gaps).astype(float).mean()
        np.testing.assert_allclose(covered.drop("yes") / len(cases), level, atol=0.06)


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_intervals_stay_in_range_and_follow_the_level(case, level):
    truth, _, fit = case
    low, high = fit.interval(level)
    assert (low[["size", "count", "yes"]] >= 0).all().all() and (high["yes"] <= 1).all()
    widths = (high - low)["size"]
    assert widths[truth["level"] > 0.7].median() > 3 * widths[truth["level"] < -0.7].median()


def test_intervals_of_the_plain_model():
    problem = damaged(300, 60, outliers=0)
    readings = problem.truth + problem.sigma * np.random.default_rng(1).standard_normal((300, 60))
    low, high = rmc.complete(problem.X, random_state=0).interval(0.9)
    assert np.mean(((low < readings) & (readings < high))[~problem.seen]) == pytest.approx(
        0.9, abs=0.015
    )


def test_draws_are_valid_and_keep_the_readings(case):
    truth, gaps, fit = case
    draws = fit.draws(3, random_state=0)
    for table in draws:
        assert table.mask(gaps).equals(truth.mask(gaps)) and table.notna().all().all()
        assert (
            set(table["yes"]) == {0, 1}
            and (table["count"] % 1 == 0).all()
            and table["size"].min() >= 0
        )
        np.testing.assert_allclose(
            table[["noise", "level", "yes"]].std(),
            truth[["noise", "level", "yes"]].std(),
            rtol=0.06,
        )
    assert not draws[0].equals(draws[1]) and draws[0].equals(fit.draws(1, random_state=0)[0])


@pytest.mark.parametrize("width", [4, 40])
def test_the_gaps_of_a_row_are_drawn_together(width):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 2)).repeat(width // 2, axis=1) + 0.2 * rng.standard_normal(
        (600, width)
    )
    X[:200, : width // 2] = np.nan
    table = rmc.complete(X, random_state=0).draws(1, random_state=0)[0]
    assert np.corrcoef(table[:200, :2].T)[0, 1] == pytest.approx(1 / 1.04, abs=0.04)


def test_the_summary_judges_each_column(case):
    truth, gaps, fit = case
    summary = fit.summary()
    assert list(summary.index) == list(truth) and (summary["filled"] == gaps.sum(axis=0)).all()
    assert (summary["flagged"] == fit.outliers.sum()).all() and summary.loc[
        "yes", "kind"
    ] == "binary"
    assert summary.loc["noise", "verdict"] == "no better than the median"
    assert summary.loc["level", "verdict"] == "much better than the median"
    actual = ((fit.filled() - truth).where(gaps) ** 2).mean() ** 0.5
    np.testing.assert_allclose(summary["error"].drop("size"), actual.drop("size"), rtol=0.25)


def test_other_methods_and_bad_arguments(case):
    other = rmc.complete(damaged().X, 3, "how", random_state=0)
    assert set(other.summary()["verdict"]) == {"not measured"}
    assert (other.outlier_probability == other.outliers).all()
    for call, message in (
        (other.interval, "auto"),
        (other.draws, "auto"),
        (lambda: case[2].interval(90), "level"),
        (lambda: case[2].draws(0), "n must"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_draws_differ_in_their_means_as_rubins_rules_need():
    rng = np.random.default_rng(0)
    X = np.exp(0.3 * (rng.standard_normal((500, 1)) + rng.standard_normal((500, 3))))
    X[100:, 0] = np.nan
    draws = np.array(rmc.complete(X, random_state=0, lags=()).draws(60, random_state=0))[:, 100:, 0]
    # Independent draws would hide that the column's mean rests on 100 readings.
    independent = draws.var(axis=0).mean() / 400
    assert draws.mean(axis=1).var() > 3 * independent
