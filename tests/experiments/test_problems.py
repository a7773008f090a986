"""The generators and the scores."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from running import numbers, run

import rmc
from baselines.peers import Hampel, MedianFilter
from experiments.problems.holdout import Holdout
from experiments.problems.photo import Photo
from experiments.problems.real import Real
from experiments.problems.synthetic import Synthetic
from experiments.report.paired import Difference, compare, verdict
from rmc import Completion


def drawn(problem):
    return problem.draw(np.random.default_rng(0))


@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_measured_snr_and_mixture(snr_db):
    signal, data = (drawn(Synthetic(m=900, n=600, snr_db=s)).observations for s in (400, snr_db))
    noise = data.values - signal.values
    assert 10 * np.log10(np.sum(signal.values**2) / np.sum(noise**2)) == pytest.approx(
        snr_db, abs=0.15
    )
    assert data.size / (900 * 600) == pytest.approx(0.3, abs=0.003)
    kurtosis = 3 * (0.9 + 0.1 * 100**2) / (0.9 + 0.1 * 100) ** 2
    assert np.mean(noise**4) / np.mean(noise**2) ** 2 == pytest.approx(kurtosis, rel=0.1)


def test_rmse_is_over_all_entries_and_the_oracle_reaches_its_bound():
    truth = drawn(Synthetic(observed=1, snr_db=400)).observations.to_dense()
    assert np.linalg.matrix_rank(truth) == 5
    instance, rng = drawn(Synthetic()), np.random.default_rng(1)
    fit = Completion(
        instance.observations,
        rng.random((300, 2)),
        rng.random((2, 200)),
        True,
        0,
        offset=rng.random(200),
    )
    score = instance.score(fit)
    assert score["rmse"] == pytest.approx(np.sqrt(np.mean((fit.to_dense() - truth) ** 2)))
    bound = truth.std() / np.sqrt(109) * np.sqrt(5 * 495 / (0.9 * 18_000))
    assert 0.98 * bound < instance.facts["oracle_rmse"] < 1.12 * bound


def test_seeds_follow_the_settings_of_the_data_alone():
    def first(problem, seed=0, trial=0):
        return problem.generators(seed, trial)[0].random()

    same = first(Synthetic())
    assert first(Synthetic(given_rank=9, oracle=False)) == same
    assert (
        len({same, first(Synthetic(snr_db=5)), first(Synthetic(), 1), first(Synthetic(), 0, 1)})
        == 4
    )


def test_a_photograph_is_scored_in_psnr():
    problem = Photo(size=64)
    instance = drawn(problem)
    fit = Completion(instance.observations, problem.original() * 0.9, np.eye(64), True, 0)
    expected = -10 * np.log10(np.mean((0.1 * problem.original()) ** 2))
    assert instance.score(fit)["psnr"] == pytest.approx(expected)


def test_holdout_scores_only_what_was_hidden():
    path = ROOT / "examples/sensors.csv"
    table, instance = pd.read_csv(path, index_col=0).to_numpy(), drawn(Holdout(file=str(path)))
    kept = instance.observations
    assert kept.size == pytest.approx(0.8 * np.isfinite(table).sum(), abs=1)
    assert np.mean(kept.values != table[kept.mask]) == pytest.approx(0.1, abs=0.02)
    estimate = np.where(kept.mask, 0, np.nan_to_num(table) + 2)
    assert instance.score(Completion(kept, estimate, np.eye(12), True, 0))["rmse"] == pytest.approx(
        2
    )


def test_paired_differences_and_verdicts():
    difference = Difference.of(pd.Series(np.exp([0.1, 0.2, 0.3])))
    margin = 4.302653 * 0.1 / np.sqrt(3)  # Student's t with two degrees of freedom
    expected = 100 * np.expm1([0.2, 0.2 - margin, 0.2 + margin])
    assert [difference.mean, difference.low, difference.high] == pytest.approx(expected)

    rows = [
        {"x": x, "trial": t, "method": method, "rmse": (t + 1) * factor}
        for t in range(3)
        for x, gain in enumerate([0.9, 1.1, np.nan if t else 0.5])
        for method, factor in (("a", gain + t / 1000), ("b", 1))
    ]
    wins = compare(pd.DataFrame(rows), "a", "b", "rmse", "x").wins
    assert wins == [True, False, False]
    assert [verdict(w) for w in (wins[:1], wins, wins[1:])] == [
        "holds",
        "holds in part",
        "does not hold",
    ]


def test_real_tables_score_in_standard_deviations_and_count_flags():
    from sklearn.datasets import load_wine

    problem = Real(table="wine", outlier_fraction=0.05)
    instance = problem.draw(np.random.default_rng(0))
    data, truth = instance.observations, np.random.default_rng(0).permutation(load_wine().data)
    off = rmc.Completion(data, truth + 0.5 * truth.std(axis=0), np.eye(13), True, 1, cutoff=np.inf)
    assert instance.score(off) == pytest.approx({"rmse": 0.5})  # it flags nothing, so has no F1
    assert instance.score(rmc.Completion(data, truth, np.eye(13), True, 1, cutoff=0))["f1"] == 1


def test_a_folder_of_ones_own_tables(tmp_path):
    shutil.copy(ROOT / "examples/sensors.csv", tmp_path)
    pd.read_csv(ROOT / "examples/sensors.csv").drop(columns="time").to_csv(
        tmp_path / "bare.csv", index=False
    )
    arguments = [
        f"problem.folder={tmp_path}",
        "trials=1",
        "methods=[rmc_auto,interpolation,rmc_how]",
        "grid.damage=[scattered]",
    ]
    assert (
        run(tmp_path / "out", "experiment=real_tables", "grid.outlier_fraction=[0]", *arguments)
        == 0
    )
    errors = numbers(tmp_path / "out").set_index(["table", "method"])["rmse"]
    assert len(errors) == 5 and ("bare.csv", "interpolation") not in errors and errors.max() < 1.5


@pytest.mark.parametrize("damage", ["rows", "blackouts", "dead", "faults"])
def test_a_series_is_damaged_in_shapes(damage):
    instance = Real(table="macrodata", damage=damage, outlier_fraction=0).draw(
        np.random.default_rng(0)
    )
    data = instance.observations
    empty, score = (
        np.mean(data.row_counts == 0),
        instance.score(Hampel().solve(data, None, np.random.default_rng(0))),
    )
    assert (0.2 <= empty < 0.35) == (damage in ("rows", "blackouts")) and ("f1" in score) == (
        damage == "faults"
    )
    assert (np.sum(data.column_counts < 170) == 4) == (damage == "dead")
    assert not Real(table="iris", damage=damage).suits(rmc.Auto())


def test_the_hampel_filter_against_a_loop():
    x = np.random.default_rng(0).standard_t(2, 60)
    flagged = rmc.complete(x[:, None], 1, Hampel()).flagged
    for i in range(60):
        window = x[max(i - 3, 0) : i + 4]
        apart = np.abs(window - np.median(window))
        assert flagged[i] == (abs(x[i] - np.median(window)) > 3 * 1.4826 * np.median(apart))
    assert flagged.any()


def test_the_median_filter_against_a_loop():
    pixels = np.random.default_rng(0).random((9, 8))
    pixels[pixels < 0.4] = np.nan
    restored = rmc.complete(pixels, 1, MedianFilter()).to_dense()
    for i, j in np.ndindex(9, 8):
        assert restored[i, j] == np.nanmedian(pixels[max(i - 2, 0) : i + 3, max(j - 2, 0) : j + 3])


def test_an_interval_that_straddles_zero_is_no_win():
    errors = {"a": [0.5, 0.9, 1.2], "b": [1, 1, 1]}
    rows = [{"x": 0, "trial": t, "method": m, "rmse": errors[m][t]} for m in "ab" for t in range(3)]
    comparison = compare(pd.DataFrame(rows), "a", "b", "rmse", "x")
    (point,) = comparison.points
    assert point.low < point.mean < 0 < point.high and comparison.wins == [False]
