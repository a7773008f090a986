"""A run touches only what a run wrote."""

import shutil

import numpy as np
import pytest
from helpers import DATA
from PIL import Image
from running import SMALL, numbers, run

pytestmark = pytest.mark.usefixtures("figures")
OTHER = ["experiment=rmse_vs_observed", "trials=1", "grid.observed=[0.2]", "methods=[rmc_how]"]


def read_all(folder):
    files = (path for path in folder.iterdir() if path.is_file())
    return {path.name: path.read_bytes() for path in files if not path.name.startswith(".")}


def test_the_users_files_stay_and_are_not_read_as_ours(tmp_path):
    names = "bands.csv", "traces.csv", "tuning.csv", "pictures/me--you.png", "rmse_vs_snr_old.png"
    (tmp_path / "pictures").mkdir()
    for name in names:
        (tmp_path / name).write_text("band,nm\n0,400\n")
    assert run(tmp_path, *SMALL) == run(tmp_path, *OTHER) == run(tmp_path, *SMALL) == 0
    assert {(tmp_path / name).read_text() for name in names} == {"band,nm\n0,400\n"}


@pytest.mark.parametrize("is_edited", [True, False])
def test_a_file_in_the_way_is_set_aside(tmp_path, capsys, is_edited):
    if is_edited:
        run(tmp_path, *SMALL)
    (tmp_path / "summary.tex").write_text("my caption")
    assert run(tmp_path, *SMALL) == 0
    (kept,) = tmp_path.glob("earlier/*/*")
    assert kept.read_text() == "my caption" and str(kept.parent) in capsys.readouterr().err


@pytest.mark.parametrize("is_released", [True, False])
def test_another_experiments_run_is_set_aside_whole(tmp_path, capsys, is_released):
    if is_released:
        shutil.copytree(DATA / "run-format-1", tmp_path, dirs_exist_ok=True)
        (tmp_path / "rmse_vs_snr.png").write_bytes(b"its figure")
    else:
        run(tmp_path, *SMALL, "tune=true", "tuning_trials=1")
    before = read_all(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert run(tmp_path, *OTHER) == 0
    (earlier,) = tmp_path.glob("earlier/rmse_vs_snr-*")
    assert read_all(earlier) == before and str(earlier) in capsys.readouterr().err
    assert not {"tuning.csv", "rmse_vs_snr.png"} & set(read_all(tmp_path))
    assert (tmp_path / "notes.txt").exists() and run(earlier, f"redraw={earlier}") == 0


def test_the_same_experiment_replaces_its_own_files(tmp_path):
    Image.fromarray(np.arange(144, dtype="u1").reshape(12, 12)).save(tmp_path / "a.png")
    keys = ["experiment=images", f"problem.file={tmp_path}/a.png", "problem.rank=2", "trials=1"]
    for method in "rmc_how", "hq_asd":
        assert run(tmp_path / "out", *keys, f"methods=[{method}]") == 0
    assert [path.name for path in tmp_path.glob("out/pictures/*")] == ["a--hq_asd.png"]
    assert not (tmp_path / "out/earlier").exists()


def test_a_redraw_leaves_no_summary_beside_another_runs_trials(tmp_path):
    run(tmp_path, *OTHER)
    trials = numbers(tmp_path)
    assert run(tmp_path, f"redraw={DATA}/run-format-1") == 0
    assert not (tmp_path / "trials.csv").exists()
    assert numbers(next(tmp_path.glob("earlier/*"))).equals(trials)
