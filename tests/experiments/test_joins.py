"""Different things are never averaged, and timings come from one sitting."""

import pandas as pd
import pytest
from running import SMALL, TINY, numbers, reused, run

pytestmark = pytest.mark.usefixtures("figures")
TIMED = ["experiment=runtime_vs_size", "cases=[{m:40,n:30,rank:2}]", "trials=2"]


def join(folder, first, second):
    """Redraw the joined trials of two runs, with the first one's settings."""
    run(folder / "a", *first)
    run(folder / "b", *second)
    tables = [pd.read_csv(folder / name / "trials.csv") for name in "ab"]
    pd.concat(tables).to_csv(folder / "a/joined.csv", index=False)
    return run(folder / "out", f"redraw={folder}/a/joined.csv")


@pytest.mark.parametrize(
    ("key", "column"),
    [
        ("problem.observed=0.9", "observed"),
        ("problem.m=50", "m"),
        ("problem.given_rank=3", "given_rank"),
        ("problem.noise_model=laplace", "noise_model"),
        ("time_limit=100", "time_limit"),
        ("+solver_grid.xi=[3]", "xi"),
    ],
)
def test_a_setting_in_which_joined_runs_differ_gets_panels(tmp_path, figures, key, column):
    assert join(tmp_path, SMALL, [*SMALL, key, "seed=1"]) == 0
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    apart = pd.concat(pd.read_csv(tmp_path / name / "summary.csv") for name in "ab")
    assert summary["rmse_mean"].tolist() == apart["rmse_mean"].tolist()
    assert column in summary and column in pd.read_csv(tmp_path / "out/paired.csv")
    assert len(figures[-1].axes) == 4


def test_no_curve_runs_across_another_setting(tmp_path, figures):
    assert join(tmp_path, SMALL, [*SMALL, "grid.snr_db=[0,5]", "problem.observed=0.9"]) == 0
    assert [axes.get_title() for axes in figures[-1].axes[:2]] == ["0.7 observed", "0.9 observed"]


def test_more_trials_are_pooled_and_repeated_ones_count_once(tmp_path, capsys):
    assert join(tmp_path, SMALL, [*SMALL, "trials=3"]) == 0
    assert set(pd.read_csv(tmp_path / "out/summary.csv")["trials"]) == {3}
    assert "8 trials stand more than once" in capsys.readouterr().err
    assert join(tmp_path, SMALL, [*SMALL, "seed=1"]) == 0
    assert set(pd.read_csv(tmp_path / "out/summary.csv")["trials"]) == {4}


@pytest.mark.parametrize(
    ("key", "named"), [("method.rmc_how.xi=3", "xi=3"), ("tune=true", "choice")]
)
def test_one_name_for_two_solvers_is_refused(tmp_path, capsys, key, named):
    assert join(tmp_path, SMALL, [*SMALL, key, "seed=1", "tuning_trials=1"]) == 2
    assert named in capsys.readouterr().err.splitlines()[-1]


def test_two_results_of_one_trial_are_refused(tmp_path, capsys):
    run(tmp_path, *SMALL)
    trials = pd.read_csv(tmp_path / "trials.csv")
    pd.concat([trials, trials.assign(rmse=1.0)]).to_csv(tmp_path / "trials.csv", index=False)
    assert run(tmp_path, f"redraw={tmp_path}") == 2 and "two results" in capsys.readouterr().err


def test_iterates_are_not_drawn_for_other_trials(tmp_path, capsys):
    keys = ["experiment=error_vs_time", *TINY, "methods=[rmc_how]"]
    assert join(tmp_path, keys, [*keys, "seed=1"]) == 2
    assert "traces.csv is of other trials" in capsys.readouterr().err


@pytest.mark.parametrize(
    "keys",
    [
        ["~grid.snr_db", "cases=[{case:'2.5',snr_db:5},{case:'2.50',snr_db:30}]"],
        ["grid.snr_db=[10.0000001,10.0000002]"],
    ],
)
def test_points_that_look_alike_stay_apart(tmp_path, keys):
    assert run(tmp_path, *TINY, "methods=[rmc_how]", *keys) == 0
    row = next(line for line in (tmp_path / "summary.md").open() if "RMC-HOW" in line)
    assert row.count("±") == 2


def test_points_that_cannot_be_told_apart_are_refused(tmp_path, capsys):
    assert run(tmp_path, *SMALL, "grid.snr_db=[10,10.0]") == 2
    assert "cannot be told apart" in capsys.readouterr().err


def test_a_new_method_is_timed_together_with_the_old(tmp_path):
    for methods, expected in ("rmc_how", 0), ("rmc_how,hq_asd", 0), ("hq_asd,rmc_how", 4):
        assert run(tmp_path, *TIMED, f"methods=[{methods}]") == 0
        assert reused(tmp_path) == expected and numbers(tmp_path)["sitting"].nunique() == 1
        assert "sittings" not in (tmp_path / "summary.md").read_text()
    run(tmp_path, *TIMED, "methods=[rmc_how,hq_asd]", "trials=3")
    assert reused(tmp_path) == 4
    assert "timed in separate sittings" in (tmp_path / "summary.tex").read_text()


def test_timings_among_other_scores_are_marked(tmp_path):
    keys = ["experiment=rivals", *TINY, "tune=false"]
    for methods in "rmc_how", "rmc_how,hq_asd":
        run(tmp_path, *keys, f"methods=[{methods}]")
    assert reused(tmp_path) == 2 and run(tmp_path / "again", f"redraw={tmp_path}") == 0
    assert (tmp_path / "again/summary.md").read_text().count("separate sittings") == 1


def test_timings_of_two_sittings_are_not_paired(tmp_path):
    assert join(tmp_path, [*TIMED, "methods=[rmc_how]"], [*TIMED, "methods=[hq_asd]"]) == 0
    pairs = pd.read_csv(tmp_path / "out/paired.csv").set_index("measure")["pairs"]
    assert pairs.to_dict() == {"rmse": 2, "seconds": 0}


def test_a_table_alone_keeps_its_labels_true(tmp_path):
    run(tmp_path, *SMALL, "methods=[rmc_hop06]", "method.rmc_hop06.loss.p=0.2")
    (tmp_path / "config.yaml").unlink()
    assert run(tmp_path / "again", f"redraw={tmp_path}") == 0
    assert "RMC-HOP (p=0.2)" in (tmp_path / "again/summary.md").read_text()


def test_an_own_method_is_not_averaged_with_the_built_in_of_its_name(tmp_path, capsys):
    (tmp_path / "hq_asd.yaml").write_text("_target_: rmc.RMC\n")
    assert join(tmp_path, SMALL, [*SMALL, f"method_dir={tmp_path}", "seed=1"]) == 2
    assert "_target_=rmc.RMC" in capsys.readouterr().err
