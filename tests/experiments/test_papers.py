"""A paper from one file, an experiment from a file, and a run from its own settings."""

import os
import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from PIL import Image
from running import SMALL, TINY, numbers, reused, run

pytestmark = pytest.mark.usefixtures("drawn")
PAPER = """shared:
  {trials: 1, methods: [rmc_how, hq_asd], problem: {m: 40, n: 30, rank: 2, observed: 0.7}}
runs:
  one: {experiment: rmse_vs_snr, grid.snr_db: [5, 10]}
  two: {experiment: rmse_vs_observed}
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def list_curves(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines if line.get_label()[0] != "_"}


def test_the_example_is_built_and_revised(tmp_path, drawn):
    paper, out = f"paper={ROOT}/examples/own_paper/paper.yaml", tmp_path / "made"
    small = ["grid.snr_db=[5,10]", "problem.m=40", "problem.n=30"]
    assert run(out, paper, *small, "trials=2") == 0
    trials = {name: numbers(out / name) for name in ("mixture", "laplace")}
    for panel, own in zip(drawn["accuracy"].subfigs, trials.values(), strict=True):
        means = own.query("method == 'hq_asd'").groupby("snr_db")["nmse_db"].mean()
        assert list_curves(panel.axes[0])["HQ-ASD"] == pytest.approx(means.to_numpy())
    assert drawn["accuracy"].subfigs[1].get_suptitle() == "(b) Laplace noise"
    curves = list_curves(drawn["worst"].axes[0])
    medians = (
        trials["laplace"].query("method == 'rmc_how'").groupby("snr_db")["worst_error"].median()
    )
    assert len(curves) == 4 and curves["RMC-HOW, Laplace"] == pytest.approx(medians.to_numpy())
    worst = trials["mixture"].query("method == 'hq_asd' and snr_db == 10")["worst_error"].mean()
    assert re.search(rf"HQ-ASD & .* & .*{worst:.3g}.* & ", (out / "scores.tex").read_text())
    text = "".join(path.read_text() for path in out.rglob("*.tex"))
    labels = re.findall(r"\\label\{(.*)\}", text)
    assert len(set(labels)) == len(labels) and {"tab:scores", "tab:tests"} <= set(labels)

    assert run(out, paper, *small, "trials=3", "methods=[l1_als,rmc_how,hq_asd,regl1]") == 0
    assert reused(out / "laplace") == 12 and "RegL" in (out / "tests.tex").read_text()


def test_joined_curves_keep_their_own_oracles(tmp_path, drawn):
    third = "  three: {experiment: rmse_vs_snr, grid.snr_db: [5, 10], problem.outlier_size: 3}\n"
    (tmp_path / "a.yaml").write_text(f"{PAPER}{third}figures: {{f: {{curves: [one, three]}}}}")
    assert run("out", "paper=a.yaml", "runs=[one,three]") == 0
    (axes,) = drawn["f"].axes
    for name in ("one", "three"):
        oracle = numbers(tmp_path / "out" / name)["oracle_rmse"].unique()
        assert list_curves(axes)[f"Oracle, {name}"] == pytest.approx(oracle)


def test_the_reproduction_is_laid_out_as_the_paper_has_it(tmp_path, drawn):
    assert run("out", "paper=wang_so", "trials=1", "methods=[hq_asd,rmc_how]") == 0
    (axes,) = drawn["fig2"].axes
    assert axes.xaxis.get_major_formatter()(0.2, 0) == "20" and len(list_curves(axes)) == 2
    table = (tmp_path / "out/table2.tex").read_text()
    assert r"Method & Case 1 & Case 2 & Case 3 & Case 4 \\" in table and "paper" not in table


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("figures: {f: {run: on3}}", "figures.f: run must be one of"),
        ("figures: {f: {run: one, ylimit: [0, 1]}}", "did you mean ylim"),
        ("figures: {f: {run: one, width: wide}}", "figures.f.width"),
        ("figures: {f: {curves: [one, two]}}", "share their axis"),
        ("tables: {t: {run: one, at: {snr_db: 7}}}", "has 5, 10, and not 7"),
        ("tables: {t: {run: one, methods: [regl1]}}", "no method regl1"),
        ("tables: {t: {run: one, measures: [psnr]}}", "psnr is none of"),
        (
            "  three: {experiment: rmse_vs_snr, problem.snr_db: 3}",
            "runs.three: problem.snr_db is swept",
        ),
        ("  three: {experiment: rmse_vs_snr, problem.mm: 3}", "mm"),
        ("  ../three: {}", "may hold only letters"),
    ],
)
def test_a_mistake_is_named_before_any_solve(tmp_path, capsys, extra, cause):
    (tmp_path / "a.yaml").write_text(PAPER + extra)
    assert run("out", "paper=a.yaml") == 2 and cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_experiment_file_takes_paths_from_its_own_folder(tmp_path):
    (tmp_path / "mine").mkdir()
    Image.fromarray(np.arange(240, dtype="u1").reshape(16, 15)).save("mine/ramp.png")
    (tmp_path / "mine/ramps.yaml").write_text(
        "problem: photo\nproblem.file: ramp.png\nproblem.rank: 2\nmethods: [rmc_how]\n"
        "grid: {observed: [0.6, 0.9]}\ntrials: 1"
    )
    assert run("out", "experiment=mine/ramps.yaml", "seed=3") == 0
    found = numbers(tmp_path / "out")[["experiment", "m", "observed", "seed"]]
    assert found.to_numpy().tolist() == [["ramps", 16, 0.6, 3], ["ramps", 16, 0.9, 3]]


@pytest.mark.parametrize("words", [["experiment=out/config.yaml"], ["--config-path", "out"]])
def test_a_runs_settings_rerun_it(tmp_path, words):
    own = [f"method_dir={ROOT}/examples/own_method", "methods=[ridge_als,hq_asd]", "tune=true"]
    changes = ["+tuning_grids.hq_asd.tol=[0.01,0.1]", "+method.ridge_als.max_iter=5"]
    assert run("out", *TINY, *own, *changes, "grid.snr_db=[7]", "tuning_trials=1") == 0
    assert run("again", *words) == 0
    pd.testing.assert_frame_equal(numbers(tmp_path / "again"), numbers(tmp_path / "out"))


def test_an_earlier_releases_settings_rerun_it(tmp_path):
    stored = ROOT / "tests/data/run-format-1"
    assert run("again", f"experiment={stored}/config.yaml") == 0
    assert numbers(tmp_path / "again")["rmse"].tolist() == pytest.approx(
        numbers(stored)["rmse"].tolist(), 0.01
    )


def test_a_redraws_settings_are_kept_until_they_are_set_anew(tmp_path, drawn):
    looks = ["figure.width=5", "measure=nmse_db", "method.hq_asd.plot.label=Theirs"]
    assert run("out", *SMALL) == run("out", "redraw=out", *looks) == 0
    assert run("out", "redraw=out", "figure.ylim=[-40,0]") == run("out", *SMALL, "trials=3") == 0
    axes = drawn["rmse_vs_snr"].axes[0]
    assert drawn["rmse_vs_snr"].get_figwidth() == 5 and axes.get_ylim() == (-40, 0)
    assert axes.get_ylabel() == "NMSE (dB)" and "Theirs" in list_curves(axes)
    assert run("out", *SMALL, "figure.width=4") == 0 and drawn["rmse_vs_snr"].get_figwidth() == 4
    assert run("out", *SMALL, "name=other") == 0 and drawn["other"].axes[0].get_ylabel() == "RMSE"


@pytest.mark.parametrize("language", ["octave", "python"])
def test_a_program_hands_over_its_iterates(tmp_path, language):
    if language == "octave" and not shutil.which("octave-cli") and not os.environ.get("CI"):
        pytest.skip("Octave is not installed")
    (tmp_path / "halves.py").write_text(
        "import sys, numpy as np\nD = np.nan_to_num(np.loadtxt(sys.argv[1], delimiter=','))\n"
        "for name, L in {'/1_0.5.csv': 0 * D, '/2_0.75.csv': D / 2}.items():\n"
        "    np.savetxt(sys.argv[3] + name, L, delimiter=',')\n"
        "np.savetxt(sys.argv[2], D, delimiter=',')\nprint('seconds=1\\niterations=3')"
    )
    settings = {
        "octave": "Matlab\ncall: rmc_iterate(0*D); rmc_iterate(D, eye(30)); L = D; iterations = 3",
        "python": f"Command\ncommand: {sys.executable} halves.py {{input}} {{output}} {{iterates}}",
    }
    (tmp_path / "outside.yaml").write_text(f"_target_: baselines.programs.{settings[language]}")
    keys = ["experiment=error_vs_time", "method_dir=.", "methods=[outside]", "trials=1"]
    assert run("out", *TINY, *keys) == 0
    traces, (trial,) = pd.read_csv("out/traces.csv"), numbers(tmp_path / "out").itertuples()
    assert traces["iteration"].tolist() == [1, 2, 3] and traces["seconds"].is_monotonic_increasing
    assert traces["rmse"][0] == pytest.approx(trial.rmse / trial.relative_error)
    assert language == "octave" or traces["seconds"].tolist() == [0.5, 0.75, 1]


def test_a_hidden_method_sets_no_target(tmp_path):
    runs = "  times: {experiment: error_vs_time, methods: [rmc_how, regl1]}\n"
    table = "tables: {t: {run: times, measure: seconds_to_best, methods: [regl1]}}"
    (tmp_path / "a.yaml").write_text(PAPER + runs + table)
    assert run("out", "paper=a.yaml", "runs=[times]") == 0
    assert re.search(r"RegL.* & \d", (tmp_path / "out/t.tex").read_text())
    assert pd.read_csv("out/times/summary.csv")["seconds_to_best_mean"].isna().tolist() == [0, 1]
