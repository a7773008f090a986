"""Tuning, paired tests, and what is measured within one solve."""

import io

import numpy as np
import pandas as pd
import pytest
from running import SMALL, TINY, numbers, own_method, reused, run
from scipy import stats
from statsmodels.stats.multitest import multipletests

import rmc
from experiments.problems.base import Instance
from experiments.problems.synthetic import Synthetic
from experiments.runner.trace import Trace

pytestmark = pytest.mark.usefixtures("figures")


def test_tuning_picks_the_best_on_other_trials_and_scores_it_on_the_usual_ones(tmp_path):
    assert run(tmp_path / "tuned", *SMALL, "tune=true") == 0
    trials, tuning = numbers(tmp_path / "tuned"), pd.read_csv(tmp_path / "tuned/tuning.csv")
    assert len(tuning) == 2 * 2 * 5 * 3 and not set(tuning["oracle_rmse"]) & {
        *trials["oracle_rmse"]
    }
    for (snr_db, method), own in trials.groupby(["snr_db", "method"]):
        tried = tuning.query("snr_db == @snr_db and method == @method")
        best = tried.groupby("choice")["rmse"].mean().idxmin()
        assert set(own["choice"]) == set(tried.loc[tried["chosen"], "choice"]) == {best}
        alone = [f"grid.snr_db=[{snr_db}]", f"methods=[{method}]", f"method.{method}.{best}"]
        run(tmp_path / "fixed", *TINY, *alone)
        assert numbers(tmp_path / "fixed")["rmse"].tolist() == own["rmse"].tolist()
    assert "Settings chosen" in (tmp_path / "tuned/summary.md").read_text()
    run(tmp_path / "tuned", *SMALL, "tune=true")
    assert reused(tmp_path / "tuned") == 68
    run(tmp_path / "tuned", *SMALL)
    assert not (tmp_path / "tuned/tuning.csv").exists()


def test_tuned_beside_untuned(tmp_path, figures):
    arguments = [*SMALL, *own_method(tmp_path / "own", "gridless", "")]
    assert run(tmp_path / "both", *arguments, "tune=both") == 0
    assert [axes.get_title() for axes in figures[0].axes[:2]] == ["Untuned", "Tuned"]
    run(tmp_path / "plain", *arguments)
    both, plain = numbers(tmp_path / "both"), numbers(tmp_path / "plain")
    assert both.query("tuning == 'untuned'")["rmse"].tolist() == plain["rmse"].tolist()
    assert both["choice"].notna().equals(both.eval("tuning == 'tuned' and method == 'rmc_how'"))


def test_a_setting_that_fails_in_tuning_is_not_chosen(tmp_path):
    own = tmp_path / "own"
    arguments = own_method(own, "moody", "fit.U[:] *= self.gain if self.gain < 2 else 1 / 0")
    with (own / "moody.py").open("a") as file:
        file.write("    def __init__(self, gain=1.0):\n        self.gain = gain\n")
    (own / "moody.yaml").write_text("_target_: moody.Method\ntuning_grid: {gain: [3, 0.5, 1]}\n")
    assert run(tmp_path, *SMALL, *arguments, "methods=[moody]", "tune=true") == 0
    assert set(numbers(tmp_path)["choice"]) == {"gain=1"}


def test_a_nested_setting_is_swept(tmp_path):
    methods = ["grid.snr_db=[10]", "methods=[rmc_hop06,rmc_hop03,rmc_how]"]
    assert run(tmp_path, *TINY, *methods, "+solver_grid.loss.p=[0.3,0.6]") == 0
    errors = numbers(tmp_path).pivot(index=["method", "trial"], columns="loss.p", values="rmse")
    assert errors.loc["rmc_hop06"].equals(errors.loc["rmc_hop03"])
    assert (
        (errors[0.3] == errors[0.6]) == (errors.reset_index()["method"] == "rmc_how").values
    ).all()


@pytest.mark.parametrize(("methods", "reference"), [("hq_asd,rmc_how", 1), ("regl1,hq_asd", 0)])
def test_paired_tests_against_scipy_and_statsmodels(tmp_path, methods, reference):
    run(tmp_path, *SMALL, "trials=6", f"methods=[{methods},rmc_hoc]")
    paired = pd.read_csv(tmp_path / "paired.csv")
    logs = np.log(numbers(tmp_path).set_index(["snr_db", "method"])["rmse"].sort_index())
    assert len(paired) == 4 and set(paired["reference"]) == {methods.split(",")[reference]}
    for row in paired.itertuples():
        test = stats.ttest_rel(logs[row.snr_db, row.method], logs[row.snr_db, row.reference])
        expected = [*100 * np.expm1(test.confidence_interval()), test.pvalue]
        assert [row.low_percent, row.high_percent, row.p_value] == pytest.approx(expected, rel=1e-4)
    holm = multipletests(paired["p_value"], method="holm")[1]
    np.testing.assert_allclose(paired["p_holm"], holm, rtol=1e-4)


def test_a_trace_is_the_same_solve_cut_off_ever_later(tmp_path):
    methods = "methods=[rmc_how,hq_asd,regl1,sl_half,rmf_mm,rmc_how_numpy]"
    arguments = [*TINY, "trials=1", methods]
    assert run(tmp_path / "whole", "experiment=error_vs_time", *arguments) == 0
    run(tmp_path / "cut", "experiment=convergence", *arguments, "solver_grid.max_iter=[1,3]")
    traces, whole = pd.read_csv(tmp_path / "whole/traces.csv"), numbers(tmp_path / "whole")
    for row in whole.itertuples():
        own = traces[traces["method"] == row.method]
        assert own["iteration"].tolist() == list(range(1, row.iterations + 1))
        assert own["seconds"].is_monotonic_increasing and own["rmse"].iloc[-1] == row.rmse
    errors = traces.set_index(["method", "iteration"])["rmse"]
    for row in numbers(tmp_path / "cut").itertuples():
        assert errors[row.method, row.iterations] == pytest.approx(row.rmse, rel=1e-9)
    assert whole.set_index("method")["warmup_iterations"]["rmc_how"] > 1


def test_an_old_solver_gets_one_point_even_if_it_fits_other_data(tmp_path):
    own = tmp_path / "own"
    arguments = own_method(own, "old", "rmc.RMC().solve(data.of_rows(data.rows[:1]), 1, rng)")
    source = (own / "old.py").read_text()
    (own / "old.py").write_text(
        source.replace("solve(data, rank", "solve(data.select(data.rows > -1), rank")
    )
    assert run(tmp_path, "experiment=error_vs_time", *TINY, *arguments) == 0
    traces = pd.read_csv(tmp_path / "traces.csv").query("method == 'old'")
    assert traces["rmse"].tolist() == numbers(tmp_path).query("method == 'old'")["rmse"].tolist()


def test_the_clock_stands_still_while_an_iterate_is_put_away(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])

    class SlowStore(io.BytesIO):
        def write(self, content):
            now[0] += 100
            return super().write(content)

    trace, U = Trace(SlowStore()), np.zeros((1, 1))
    for _ in range(3):
        now[0] += 1
        U += 1  # a solver may change its factors in place
        trace.add(U, np.ones((1, 1)))
    instance = Instance(rmc.Observations.from_dense(U), {}, lambda fit: {"rmse": fit.U[0, 0]})
    points = trace.score(instance, {"iteration": 3, "seconds": trace.seconds, "rmse": 3})
    assert [(point["seconds"], point["rmse"]) for point in points] == [(1, 1), (2, 2), (3, 3)]


def test_exact_recovery_keeps_the_outliers_and_loses_the_rest_of_the_noise(tmp_path, figures):
    instance = Synthetic(observed=1).draw(np.random.default_rng(0))
    truth = Synthetic(observed=1, noise_model="none").draw(np.random.default_rng(0)).observations
    exact, noisy = instance.remove_noise().values, instance.observations.values
    assert ((exact == truth.values) | (exact == noisy)).all()
    assert np.mean(exact == noisy) == pytest.approx(0.1, abs=0.01)

    grids = ["grid.observed=[0.05,0.1,0.8]", "grid.outlier_fraction=[0,0.1]"]
    run(tmp_path, "experiment=phase_transition", *grids, "trials=1", "methods=[regl1]")
    trials = numbers(tmp_path)
    assert trials["recovered"].astype(bool).equals(trials["observed"] == 0.8)
    for figure in figures:  # a cell's edges lie halfway between the swept values
        edges = figure.axes[0].collections[0].get_coordinates()[0, :, 0]
        np.testing.assert_allclose(edges, [0.025, 0.075, 0.45, 0.825])
    assert len(figures) == 2
