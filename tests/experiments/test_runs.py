"""``run.py``: its settings, its files and its figures."""

import shutil

import pandas as pd
import pytest
from helpers import DATA, ROOT
from running import SMALL, TINY, numbers, own_method, reused, run

from experiments.runner.config import CONFIGS

FEW = ["methods=[rmc_auto,rmc_how]"]
SHRUNK = {
    "time_to_error": ["trials=1", "methods=[rmc_how,hq_asd]", "cases=[{m:60,n:40,rank:2}]"],
    "runtime_vs_size": [
        "paper_seconds=true",
        "trials=1",
        "methods=[rmc_how,hq_asd]",
        "cases=[{m:300,n:200,rank:5}]",
    ],
    "oversampling": [*FEW, "trials=1", "grid.oversampling=[3,6]"],
    "limits": [*FEW, "trials=1", "problem.m=40", "problem.n=30", "cases=[{rank:1},{rank:2}]"],
    "loss_functions": [],
    "convergence": TINY,
    "sl_sensitivity": [*TINY, "solver_grid.rho=[1.2,1.5]"],
    "scaling": [
        "trials=1",
        "grid.m=[50,100]",
        "problem.n=60",
        "problem.rank=2",
        "problem.observed=0.5",
    ],
    "inpainting": [*FEW, "trials=1", "problem.size=32", "problem.rank=3", "grid.photo=[camera]"],
    "holdout": [
        *FEW,
        "trials=2",
        f"problem.file={ROOT}/examples/sensors.csv",
        "problem.read.exclude=[co2_a]",
    ],
    "phase_transition": [
        *FEW,
        "trials=1",
        "grid.observed=[0.5,0.8]",
        "grid.outlier_fraction=[0,0.2]",
    ],
    "real_tables": ["trials=1", "grid.table=[iris]", "method.missforest.trees=5"],
    "rivals": [*TINY, "methods=[rmc_how,hoat,pcp]", "tuning_trials=1"],
    "safe_ablation": ["trials=1", "problem.m=60", "problem.n=50", "problem.rank=2"],
    "images": ["methods=[rmc_how,median_filter]", "trials=1", "problem.size=16"],
    "whole_cube": ["methods=[rmc_spatial,biharmonic]", "trials=1", "problem.size=12"],
    "cubes": ["methods=[rmc_how]", "trials=1", "problem.size=12"],
    "video": ["methods=[rmc_how]", "trials=1", "problem.size=16"],
    "ratings": ["methods=[rmc_how]", "trials=1", f"problem.file={DATA}/ratings.csv"],
    "staggered": [*FEW, "trials=1", "problem.n=80", "grid.observed=[0.6]"],
    "rmse_vs_observed": [*FEW, "trials=1", "grid.observed=[0.3,0.5]"],
}


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in (CONFIGS / "experiment").glob("*.yaml"))
)
def test_every_experiment_runs(tmp_path, capsys, name):
    assert run(tmp_path, f"experiment={name}", *SHRUNK.get(name, [*TINY, *FEW])) == 0
    texts = ["trials.csv", "summary.csv", "summary.md", "summary.tex", "config.yaml", "run.json"]
    for file in [*texts, "paired.csv"]:
        text = (tmp_path / file).read_text()
        assert text and str(ROOT) not in text and str(tmp_path) not in text
    assert (tmp_path / f"{name}.pdf").exists() and (tmp_path / f"{name}.png").exists()
    out = capsys.readouterr().out
    assert (tmp_path / "summary.md").read_text() in out and str(tmp_path) in out
    assert ("(paper 0.027)" in out) == (name == "runtime_vs_size") and "(ours)" not in out
    assert name != "inpainting" or (tmp_path / "inpainting_camera.png").exists()
    assert name != "rivals" or "Starts: hoat spectral" in out
    assert name != "cubes" or (tmp_path / "cubes_pictures.pdf").exists()
    assert name != "scaling" or numbers(tmp_path)["peak_mib"].gt(0).all()


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("trails=3", "trails"),
        ("trials=many", "trials"),
        ("trials=0", "trials"),
        ("n_jobs=0", "n_jobs"),
        ("problem.obsrved=0.3", "obsrved"),
        ("problem.observed=30", "observed"),
        ("problem.rank=500", "rank"),
        ("problem.snr_db=5", "grid.snr_db"),
        ("grid.snr_db=[loud]", "snr_db"),
        ("+grid.sner=[1]", "sner"),
        ("+solver_grid.roh=[1]", "roh"),
        ("methods=[rmc_hoe]", "rmc_hoe"),
        ("experiment=convergence method.rmc_how.max_iter=3", "solver_grid.max_iter"),
        ("experiment=real_tables problem.folder=nowhere", "no files in nowhere"),
        ("methods=[]", "methods"),
        ("method.hq_asd.sigma=1", "sigma"),
        ("+method.hq_asd.sigma=1", "sigma"),
        ("method.rmc_how.xi=-1", "xi"),
        ("method.rmc_hop06.loss.p=2", "p must lie"),
        ("method.rmf_mm.published=maybe", "published"),
        ("method.regl1.plot.color=bluish", "regl1.plot"),
        ("figure.kind=pie", "figure.kind"),
        ("+problem.outlier_fracton=0.4", "did you mean problem.outlier_fraction"),
        ("+figure.colour=red", "nothing reads figure.colour"),
        ("+trails=3", "nothing reads trails"),
        ("+problem.read.x=1 experiment=real_tables", "nothing reads problem.read.x"),
        ("+method.knn.k=1", "method.knn"),
        ("+problem.own.length=3", "problem.own.length"),
        ("problem.alpha=1.2", "problem.alpha is set"),
        ("experiment=outlier_size problem.noise_model=laplace", "grid.outlier_size is swept"),
        ("problem.noise_model=pink", "laplace"),
        ("problem.noise_model=alpha_stable problem.alpha=3", "alpha must lie"),
        ("+solver_grid.loss.q=[1]", "loss.q"),
        ("+solver_grid.xi=1", "must be a list"),
        ("tune=maybe", "tune must"),
        ("tune=true method.rmc_how.xi=3", "tuning_grid.xi"),
        ("tune=true method.rmc_how.tuning_grid.xi=[-1]", "xi"),
        ("+method.rmc_how.tuning_grid.eta=[1]", "tuning_grid.eta"),
        ("figure.relative_to=knn", "relative_to"),
        ("figure.width=700", "inches"),
        ("problem.m=10000000 problem.n=10000000", "GiB"),
        ("backend=dask", "backend.address"),
        ("experiment=holdout", "problem.file"),
    ],
)
def test_a_bad_setting_is_refused_by_name_before_any_work(tmp_path, capsys, argument, message):
    assert run(tmp_path, *argument.split()) in (1, 2)
    err = capsys.readouterr().err
    assert message in err and "Traceback" not in err and not list(tmp_path.iterdir())


def test_the_summary_is_the_mean_and_its_standard_error(tmp_path):
    run(tmp_path, *SMALL)
    a, b = numbers(tmp_path).query("method == 'hq_asd' and snr_db == 20")["rmse"]
    row = pd.read_csv(tmp_path / "summary.csv").query("method == 'hq_asd' and snr_db == 20").iloc[0]
    assert [row["rmse_mean"], row["rmse_sem"]] == pytest.approx(
        [(a + b) / 2, abs(a - b) / 2], rel=1e-5
    )


@pytest.mark.parametrize("files", [["trials.csv", "config.yaml"], ["trials.csv"]])
def test_a_stored_run_is_redrawn_without_solving(tmp_path, monkeypatch, files):
    monkeypatch.delattr("experiments.commands.running.sweep")
    for file in files:
        shutil.copy(DATA / "run-format-1" / file, tmp_path)
    assert run(tmp_path / "again", f"redraw={tmp_path}/trials.csv") == 0
    stored = (DATA / "run-format-1/summary.md").read_text()
    assert (tmp_path / "again/summary.md").read_text() == stored
    assert (tmp_path / "again/rmse_vs_snr.pdf").exists()


def test_a_later_format_is_refused(tmp_path, capsys):
    pd.read_csv(DATA / "run-format-1/trials.csv").assign(format=99).to_csv(tmp_path / "trials.csv")
    assert run(tmp_path, f"redraw={tmp_path}") == 2 and "format 99" in capsys.readouterr().err


def test_multirun(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(tmp_path, *SMALL, "seed=0,1", "--multirun") == 0
    first, second = (numbers(tmp_path / job) for job in "01")
    assert set(first["seed"]) == {0} and set(second["seed"]) == {1}
    assert (first["rmse"] != second["rmse"]).all()


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("fit.U @ fit.V", "must return an rmc.Completion"),
        ("rmc.Completion(data, fit.U, fit.V.T, True, 1)", "V r x 30"),
        ("rmc.Completion(data, fit.U + 0j, fit.V, True, 1)", "complex"),
    ],
)
def test_a_wrong_kind_of_result_is_named(tmp_path, result, message):
    own = own_method(tmp_path / "own", name := f"gives_{len(result)}", f"return {result}")
    assert run(tmp_path, *SMALL, *own) == 1
    assert message in numbers(tmp_path).query(f"method == '{name}'")["error"].iloc[0]


def test_new_weights_discard_stored_solves_and_no_grid_is_noted(tmp_path):
    own = own_method(tmp_path / "own", "learned", "pass")
    for weights in b"1", b"2":
        (tmp_path / "own/weights.npy").write_bytes(weights)
        assert run(tmp_path, *SMALL, *own, "methods=[learned]") == 0 and reused(tmp_path) == 0
    assert run(tmp_path, *SMALL, *own, "methods=[learned,rmc_how]", "tune=true") == 0
    assert "With nothing to tune: learned" in (tmp_path / "summary.md").read_text()
