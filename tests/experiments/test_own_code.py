"""A user's own methods and parts: their names, their files and their processes."""

import signal
from contextlib import suppress

import numpy as np
import psutil
import pytest
from omegaconf import OmegaConf
from PIL import Image
from running import SMALL, numbers, own_method, reused, run, start, wait_until

pytestmark = pytest.mark.usefixtures("figures")
COMMAND = "_target_: baselines.programs.Command\ncommand: {}\n"
TRUTH = """\
import pathlib, numpy as np
class Truth:
    def draw(self, shape, rank, rng):
        return np.outer(np.arange(shape[0]), np.ones(shape[1])) * {}
"""


@pytest.mark.parametrize("added", [[], ["+method.pcp.max_iter=1000"], ["method.pcp.tol=1e-7"]])
def test_an_own_method_wins_and_takes_nothing_from_the_built_in(tmp_path, capsys, added):
    for name in "pcp", "other":
        (tmp_path / f"{name}.yaml").write_text("_target_: rmc.RMC\nxi: 3.0\ntol: 0.1\n")
    same = [f"+{key.lstrip('+').replace('pcp', 'other')}" for key in added]
    keys = [*SMALL, f"method_dir={tmp_path}", "methods=[pcp,other]", *added, *same]
    assert run(tmp_path / "out", *keys) == 0
    assert "Your own pcp is used" in capsys.readouterr().err
    stored = OmegaConf.load(tmp_path / "out/config.yaml").method
    assert stored.pcp == stored.other


def test_an_own_part_wins_only_in_its_role(tmp_path, capsys):
    (tmp_path / "ramp.py").write_text(TRUTH.format(1))
    (tmp_path / "gaussian.yaml").write_text("_target_: ramp.Truth\n")
    keys = [*SMALL, f"problem.folder={tmp_path}", "problem.noise_model=gaussian"]
    assert run(tmp_path / "out", *keys) == 0
    assert capsys.readouterr().err.count("not the built-in") == 1
    assert "oracle_rmse" not in numbers(tmp_path / "out")


def test_a_parts_data_file_discards_stored_solves(tmp_path):
    gain = "float(pathlib.Path(__file__).with_name('gain (2).txt').read_text())"
    (tmp_path / "gained.py").write_text(TRUTH.format(gain))
    (tmp_path / "mine.yaml").write_text("_target_: gained.Truth\n")
    for text, expected in ("1", 0), ("1", 8), ("2", 0):
        (tmp_path / "gain (2).txt").write_text(text)
        run(tmp_path / "out", *SMALL, f"problem.folder={tmp_path}", "problem.truth=mine")
        assert reused(tmp_path / "out") == expected


def test_a_rebuilt_program_on_the_path_discards_stored_solves(tmp_path, monkeypatch):
    program, own = tmp_path / "fill", tmp_path / "own"
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    own.mkdir()
    (own / "fill.yaml").write_text(COMMAND.format("fill {input} {output}"))
    for value, expected in (1, 0), (1, 1), (2, 0):
        program.write_text(f'#!/bin/sh\nsed s/NaN/{value}/g "$1" > "$2"\n')
        program.chmod(0o755)
        keys = [f"method_dir={own}", "methods=[fill]", "trials=1", "grid.snr_db=[10]"]
        assert run(tmp_path / "out", *SMALL, *keys) == 0 and reused(tmp_path / "out") == expected
    assert numbers(tmp_path / "out")[["iterations", "converged"]].isna().all(axis=None)


def picture_keys(folder, command):
    Image.fromarray(np.arange(144, dtype="u1").reshape(12, 12)).save(folder / "a.png")
    (folder / "fit.yaml").write_text(COMMAND.format(command))
    keys = [f"problem.file={folder}/a.png", f"method_dir={folder}", "methods=[fit]", "trials=1"]
    return ["experiment=images", *keys]


def test_a_programs_time_includes_the_search_for_a_rank(tmp_path):
    script = f'echo >> {tmp_path}/calls; sed s/NaN/0/g "$1" > "$2"; echo seconds=7'
    (tmp_path / "fit.sh").write_text(script)
    assert run(tmp_path / "out", *picture_keys(tmp_path, "sh fit.sh {input} {output}")) == 0
    calls = len((tmp_path / "calls").read_text())
    assert calls == 3 and f",{7.0 * calls}," in (tmp_path / "out/trials.csv").read_text()


def test_no_estimate_in_time_is_said(tmp_path, capsys):
    assert run(tmp_path / "out", *picture_keys(tmp_path, "sleep 9"), "time_limit=0.1") == 0
    assert "1 of 1 timed out" in capsys.readouterr().out


@pytest.mark.parametrize(("how", "workers"), [(signal.SIGTERM, 1), (signal.SIGKILL, 2)])
def test_programs_and_workers_end_with_the_runner(tmp_path, how, workers):
    (tmp_path / "fit.sh").write_text(f"touch {tmp_path}/began; sleep 90")
    (tmp_path / "fit.yaml").write_text(COMMAND.format("sh fit.sh"))
    keys = [f"method_dir={tmp_path}", "methods=[fit]", f"n_jobs={workers}"]
    runner = start(tmp_path / "out", *SMALL, *keys)
    wait_until((tmp_path / "began").exists)
    family = psutil.Process(runner.pid).children(recursive=True)
    runner.send_signal(how)
    runner.communicate(timeout=60)

    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    psutil.wait_procs(family, 0.5)
    wait_until(lambda: not any(map(is_alive, family)), seconds=20)


@pytest.mark.parametrize(
    ("role", "source"),
    [
        ("truth", TRUTH.format("1j")),
        ("noise_model", "class Truth:\n  def corrupt(self, x, sigma, rng): return x.values + 1j"),
    ],
)
def test_complex_data_are_refused_by_name(tmp_path, capsys, role, source):
    (tmp_path / f"complex_{role}.py").write_text(source)
    (tmp_path / "wave.yaml").write_text(f"_target_: complex_{role}.Truth\n")
    assert run(tmp_path / "out", *SMALL, f"problem.folder={tmp_path}", f"problem.{role}=wave") == 2
    assert f"{role} wave is complex" in capsys.readouterr().err


def test_a_failures_message_is_short(tmp_path):
    own = own_method(tmp_path / "own", "wordy", "raise ValueError('x' * 10**6)")
    assert run(tmp_path, *SMALL, *own) == 1
    assert (tmp_path / "summary.md").stat().st_size < 3000


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_file_that_a_program_names_discards_stored_solves(tmp_path, is_listed):
    own = tmp_path / "own"
    own.mkdir()
    data = (tmp_path if is_listed else own) / "fill.txt"
    listed = f"files: [{tmp_path}/*.txt]" if is_listed else ""
    (own / "fit.sh").write_text(f'sed s/NaN/$(cat {data})/g "$1" > "$2"')
    (own / "fit.yaml").write_text(COMMAND.format("sh fit.sh {input} {output}") + listed)
    for text in "1", "2":
        data.write_text(text)
        keys = [f"method_dir={own}", "methods=[fit]", "trials=1", "grid.snr_db=[10]"]
        assert run(tmp_path / "out", *SMALL, *keys) == 0 and reused(tmp_path / "out") == 0
