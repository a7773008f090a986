"""Any measure and statistic, against calculations from the trials alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from running import SMALL, TINY, numbers, own_method, reused, run
from scipy import stats
from sklearn.metrics import precision_recall_fscore_support

import rmc
from experiments.problems.cube import Cube
from experiments.problems.photo import Photo
from experiments.problems.real import Real
from experiments.problems.synthetic import Synthetic
from experiments.problems.video import Video
from experiments.report.paired import Difference
from experiments.runner.scoring import score_fit, score_flags

pytestmark = pytest.mark.usefixtures("drawn")
POINT = [*TINY, "grid.snr_db=[10]"]
MEASURES = """import numpy as np
def plain(fit, truth):
    return np.sqrt(np.nanmean((fit.to_dense() - truth) ** 2))
plain.label = "Mine"
def text(fit, truth):
    return "1"
def rmse(fit, truth):
    return 0
"""


def summary(folder, name="summary"):
    return pd.read_csv(folder / f"{name}.csv")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    assert run(folder, *POINT, "trials=9", "methods=[rmc_how,regl1]") == 0
    return folder


@pytest.mark.parametrize(
    "problem",
    [
        Synthetic(m=40, n=30, rank=2, noise_model="wrong_columns", observed=0.8),
        Photo(size=24, rank=2, colour=True),
        Cube(size=12, rank=2),
        Video(size=16, frames=12, rank=1),
    ],
)
def test_the_common_measures_follow_from_the_revealed_truth(problem):
    problem.check()
    instance = problem.draw(rng := np.random.default_rng(0))
    fit, truth = rmc.RMC().solve(instance.observations, 2, rng), instance.reveal()
    errors = (instance.restore(fit) if instance.restore else fit.to_dense()) - truth
    nmse = np.nansum(errors**2) / np.nansum(truth**2)
    scores = score_fit(instance, fit)
    assert scores["relative_error"] == pytest.approx(np.sqrt(nmse))
    assert scores["nmse_db"] == pytest.approx(10 * np.log10(nmse))
    if instance.wrong is not None:
        expected = precision_recall_fscore_support(instance.wrong, fit.flagged, average="binary")
        assert list(score_flags(instance, fit).values()) == pytest.approx(expected[:3])


def test_a_table_reveals_its_hidden_cells_in_its_own_units():
    instance = Real().draw(rng := np.random.default_rng(0)).standardise()
    fit, truth = rmc.RMC().solve(instance.observations, 1, rng), instance.reveal()
    assert not np.isfinite(truth[instance.observations.mask]).any()
    assert np.nanmedian(np.abs(instance.restore(fit) - truth)) < 1 < np.nanmin(truth[:, 0])


def test_a_redraw_takes_medians_of_decibels(stored, tmp_path, drawn):
    assert run(tmp_path, f"redraw={stored}", "measure=nmse_db", "statistic=median") == 0
    levels = 20 * np.log10(numbers(stored).pivot(index="trial", columns="method")["relative_error"])
    quartiles = np.quantile(levels["regl1"], [0.25, 0.5, 0.75])
    row = summary(tmp_path).iloc[1]
    assert row[["nmse_db_q1", "nmse_db_median", "nmse_db_q3"]].tolist() == pytest.approx(
        quartiles, 1e-5
    )
    assert "{1:.1f} ({0:.1f}, {2:.1f})".format(*quartiles) in (tmp_path / "summary.md").read_text()
    upper = drawn["rmse_vs_snr"].axes[0]
    assert upper.get_yscale() == "linear" and upper.lines[1].get_ydata() == pytest.approx(
        quartiles[1]
    )
    paired, differences = summary(tmp_path, "paired"), levels["regl1"] - levels["rmc_how"]
    assert paired["measure"].tolist() == ["nmse_db"]
    assert paired["difference"].item() == pytest.approx(differences.median(), 1e-5)
    assert "sign test" in (tmp_path / "rmse_vs_snr_paired_nmse_db.tex").read_text()


def test_a_failed_trial_is_no_success(stored, tmp_path):
    trials = pd.read_csv(stored / "trials.csv")
    threshold = trials["relative_error"].median()
    trials.loc[trials["relative_error"].idxmin(), ["rmse", "relative_error"]] = np.nan
    trials["error"] = np.where(trials["rmse"].isna(), "ValueError", None)
    trials.to_csv(tmp_path / "trials.csv", index=False)
    keys = [f"redraw={tmp_path}", "statistic=success", f"threshold={threshold}"]
    assert run(tmp_path / "out", *keys) == 1
    expected = (trials["relative_error"] < threshold).groupby(trials["method"], sort=False).mean()
    assert summary(tmp_path / "out")["relative_error_success"].tolist() == pytest.approx(
        expected.tolist(), 1e-5
    )
    assert summary(tmp_path / "out", "paired")["pairs"].item() == 9


def test_the_tests_of_medians_and_successes():
    differences = np.random.default_rng(0).standard_normal(25) + 0.5
    ours, theirs = Difference.between(differences, "median"), stats.quantile_test(differences)
    assert (ours.low, ours.high) == tuple(theirs.confidence_interval())
    assert ours.p_value == pytest.approx(theirs.pvalue)
    shares = Difference.between(np.array([1.0] * 7 + [-1] + [0] * 12), "success")
    assert (shares.mean, shares.p_value) == pytest.approx((0.3, 2 * 9 / 2**8))
    assert 0 < shares.low < 0.3 < shares.high


@pytest.mark.parametrize(("measure", "xi"), [("outlier_recall", 1.5), ("outlier_precision", 6)])
def test_tuning_follows_the_measure_on_an_experiments_grid(tmp_path, measure, xi):
    keys = ["methods=[rmc_how]", "tune=true", "+tuning_grids.rmc_how.xi=[1.5,6]"]
    assert run(tmp_path, *POINT, *keys, f"measure={measure}") == 0
    assert set(numbers(tmp_path)["choice"]) == {f"xi={xi}"}


def test_ones_own_measure(tmp_path, capsys):
    (tmp_path / "my_scores.py").write_text(MEASURES)
    keys, out = [*POINT, "methods=[rmc_how]", f"method_dir={tmp_path}"], tmp_path / "out"
    assert run(out, *keys, "measure=my_scores.plain") == 0
    assert numbers(out)["plain"].tolist() == pytest.approx(numbers(out)["rmse"].tolist())
    assert run(tmp_path / "again", f"redraw={out}", "measure=plain") == 0
    assert (tmp_path / "again/summary.md").read_text().startswith("**Mine, mean")
    assert run(out, *keys, "own_measures=[my_scores.plain]") == 0 and reused(out) == 2
    assert run(out, *keys, "measure=my_scores.text") == 1 and reused(out) == 0
    for name, cause in {"rmse": "another column", "absent": "no attribute"}.items():
        assert run(out, *keys, f"measure=my_scores.{name}") == 2
        assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (["measure=nsme_db"], "nsme_db is none of"),
        (["statistic=mode"], "statistic must be"),
        (["measure=rmse", "statistic=success"], "needs a threshold"),
        (["threshold=0.1"], "only with statistic=success"),
        (["measure=seconds_to_best"], "trace_error=true"),
        (["figure.ylim=[2,1]"], "figure.ylim must be"),
        (["+tuning_grids.rmc_hwo.xi=[1]"], "no such method"),
        (["problem.oversampling=3"], "problem.observed is set"),
    ],
)
def test_refusals(tmp_path, capsys, keys, cause):
    assert run(tmp_path, *SMALL, *keys) == 2 and cause in capsys.readouterr().err


def test_oversampling_counts_the_unknowns(tmp_path):
    keys = [
        "problem.m=40",
        "problem.n=30",
        "problem.oversampling=4",
        "+grid.rank=[1,3]",
        "trials=1",
    ]
    assert run(tmp_path, *keys, "~grid.snr_db", "methods=[rmc_how]") == 0
    assert numbers(tmp_path)["observations"].tolist() == [4 * 69, 4 * 3 * 67]
    assert run(tmp_path / "again", f"redraw={tmp_path}") == 0
    assert "observed" not in summary(tmp_path / "again")


def test_the_time_to_an_error_is_that_of_the_first_iterate_to_reach_it(tmp_path):
    assert run(tmp_path, "experiment=error_vs_time", *TINY, "methods=[rmc_how,regl1]") == 0
    trials, traces = pd.read_csv(tmp_path / "trials.csv"), summary(tmp_path, "traces")
    for name, end in {"seconds_to_best": min, "seconds_to_common": max}.items():
        times = []
        for row, trial in trials.query("method == 'rmc_how'")["trial"].items():
            target = 1.05 * end(trials["rmse"][trials["trial"] == trial])
            times.append(traces.query(f"row == {row} and rmse <= {target}")["seconds"].iloc[0])
        assert summary(tmp_path)[f"{name}_mean"][0] == pytest.approx(np.mean(times), 1e-5)


def test_a_stopped_solve_is_marked_and_one_trial_has_no_error(tmp_path, drawn):
    keys = own_method(tmp_path, "hasty", "fit = rmc.Completion(data, fit.U, fit.V, False, 9)")
    assert run(tmp_path / "out", *POINT, *keys, "trials=1") == 0
    text, tex = ((tmp_path / f"out/summary.{kind}").read_text("utf-8") for kind in ("md", "tex"))
    assert text.count("[1 of 1 at the iteration limit]") == 1 and "standard error" not in text + tex
    assert tex.count(r"\ddagger") == 2 and "rmse\\_vs\\_snr: RMSE, 1 trial" in tex
    labels = [text.get_text() for text in drawn["rmse_vs_snr"].legends[0].get_texts()]
    assert "Stopped at the iteration limit" in labels


def test_a_plain_estimate_may_be_the_best_and_a_filter_has_no_rank(tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).standard_normal((30, 12)))
    keys = ["experiment=holdout", f"problem.file={tmp_path}/noise.npy", "grid.outlier_fraction=[0]"]
    assert run(tmp_path / "out", *keys, "methods=[rmc_how,knn]", "trials=2") == 0
    rows = (tmp_path / "out/holdout_rmse.tex").read_text().splitlines()
    assert [row.split(" &")[0] for row in rows if "textbf" in row] == ["Column medians"]
    ranks = numbers(tmp_path / "out").groupby("method")["fitted_rank"].count()
    assert ranks.to_dict() == {"knn": 0, "rmc_how": 2}


def test_a_map_fits_its_colours_to_the_data_unless_told(tmp_path, drawn):
    keys = ["grid.snr_db=[70,90]", "+grid.outlier_size=[1,2]", "figure.kind=heat_map"]
    assert run(tmp_path, *TINY, *keys, "methods=[regl1]", "problem.oracle=false") == 0
    means = summary(tmp_path)["rmse_mean"]
    limits = drawn["rmse_vs_snr"].axes[0].collections[0].get_clim()
    assert limits == pytest.approx((means.min(), means.max()), 1e-5)
    assert run(tmp_path, f"redraw={tmp_path}", "figure.clim=[0,1]", "figure.ylabel=Size") == 0
    assert drawn["rmse_vs_snr"].axes[0].collections[0].get_clim() == (0, 1)
    assert drawn["rmse_vs_snr"].get_supylabel() == "Size"


@pytest.mark.parametrize(("keys", "setting"), [([], "lam"), (["method.regl1.lam=3.0"], "rho")])
def test_real_data_have_grids_that_give_way_to_a_fixed_setting(tmp_path, keys, setting):
    small = [
        "problem.size=16",
        "problem.rank=2",
        "grid.photo=[camera]",
        "trials=1",
        "tuning_trials=1",
    ]
    assert (
        run(tmp_path, "experiment=inpainting", "methods=[regl1]", "tune=true", *small, *keys) == 0
    )
    assert numbers(tmp_path)["choice"].item().startswith(f"{setting}=")


def test_an_undefined_score_is_no_miss(tmp_path):
    keys = ["+grid.noise_model=[mixture,laplace]", "measure=outlier_f1", "statistic=success"]
    assert run(tmp_path, *POINT, *keys, "threshold=0.01", "methods=[rmc_how]") == 0
    assert summary(tmp_path)["outlier_f1_success"].fillna(-1).tolist() == [1, -1]


def test_limits_go_with_the_measure_that_they_were_for(tmp_path, drawn):
    assert run(tmp_path, *SMALL, "figure.ylim=[0.01,1]") == 0
    assert run(tmp_path, f"redraw={tmp_path}", "figure.ylabel=Error", "measure=nmse_db") == 0
    axes = drawn["rmse_vs_snr"].axes[0]
    assert axes.get_ylim()[1] < 0 and axes.get_ylabel() == "Error"
    assert run(tmp_path, *SMALL, "measure=outlier_f1") == 0
    assert drawn["rmse_vs_snr"].axes[0].get_ylabel() == "F1 of the flags"


def test_ones_own_measure_scores_the_plain_estimates(tmp_path):
    (tmp_path / "my_scores.py").write_text(MEASURES)
    keys = ["experiment=ratings", f"problem.file={DATA}/ratings.csv", "problem.rank=1", "trials=1"]
    own = [f"method_dir={tmp_path}", "measure=my_scores.plain", "methods=[rmc_how]"]
    assert run(tmp_path / "out", *keys, *own) == 0
    (trial,) = numbers(tmp_path / "out").to_dict("records")
    for prefix in "", "user_means_", "film_means_", "both_means_":
        assert trial[f"{prefix}plain"] == pytest.approx(trial[f"{prefix}rmse"])
