"""Methods in other languages."""

import os
import shutil
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import ROOT, damaged, relative
from running import SMALL, numbers, own_method, reused, run, wait_until

import rmc
from baselines.programs import Command, Matlab, ProgramError

pytestmark = pytest.mark.usefixtures("figures")
octave = pytest.mark.skipif(
    not shutil.which("octave-cli") and not os.environ.get("CI"), reason="Octave is not installed"
)
X = damaged(12, 9).X
ONE = [*SMALL, "grid.snr_db=[10]", "trials=1"]


def solve(solver):
    return solver.solve(rmc.Observations.from_dense(X), 2, np.random.default_rng(0))


def script(folder, body, **settings):
    folder.mkdir(exist_ok=True)
    (folder / "fit.py").write_text(f"import sys, os, time, shutil, subprocess\n{body}\n")
    command = f"{sys.executable} -S fit.py {{input}} {{output}} {{rank}} {{word}}"
    return Command(command, folder=str(folder), settings={"word": "a b; $(c)"}, **settings)


@octave
def test_the_example_is_swept_and_an_edited_file_is_never_reused(tmp_path):
    own = shutil.copytree(ROOT / "examples/own_program", tmp_path / "it's mine")
    arguments = [*ONE, f'method_dir="{own}"', "methods=[rmc_how,huber_impute]"]
    arguments += ["+solver_grid.settings.xi=[1.5,100]"]
    assert run(tmp_path, *arguments) == 0
    trials = numbers(tmp_path).set_index(["method", "settings.xi"])
    clipped, plain = trials.loc["huber_impute", "rmse"]
    assert clipped < 1.5 * trials.loc["rmc_how", "rmse"].max() < plain
    assert trials["converged"].all() and (trials["iterations"] > 2).all()

    assert run(tmp_path, *arguments) == 0 and reused(tmp_path) == 4
    source = own / "huber_impute.m"
    source.write_text(source.read_text().replace("1:200", "1:2"))
    assert run(tmp_path, *arguments) == 0 and reused(tmp_path) == 2
    assert numbers(tmp_path).query("method == 'huber_impute'")["iterations"].tolist() == [2, 2]


@octave
def test_octave_gets_doubles_and_may_give_factors_either_way():
    call = "assert(isequal(isnan(X), ~W)); [U, S, V] = svds(D, r); U = U * S / opts.k"
    left, values, right = np.linalg.svd(np.nan_to_num(X))
    expected = left[:, :2] * values[:2] @ right[:2] / 3
    for turn in "", "; V = V'":
        fit = solve(Matlab(call + turn, settings={"opts": {"k": 3}}))
        assert relative(fit.to_dense(), expected) < 1e-8


@octave
@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("L = broken(D)", "(?s)rank 9 is too much.*in broken, line 2"),
        ("L = (D", "parse error"),
        ("A = D", "set neither L nor U and V"),
        ("L = D'", r"cannot have the shapes \[\(9, 12\)\]"),
    ],
)
def test_octaves_own_error_is_shown(tmp_path, call, message):
    (tmp_path / "broken.m").write_text(
        "function L = broken(D)\nerror('rank %d is too much', 9);\nend\n"
    )
    with pytest.raises(ProgramError, match=message):
        solve(Matlab(call, folder=str(tmp_path)))


def test_a_command_gets_exact_numbers_and_whole_words_and_reports_its_time(tmp_path):
    body = """\
assert sys.argv[3:] == ["2", "a b; $(c)"]
open(sys.argv[2], "w").write(open(sys.argv[1]).read().replace("NaN", "0"))
print("chatter\\nseconds=123.5\\niterations=7\\nconverged=false")"""
    fit = solve(solver := script(tmp_path, body))
    assert (fit.to_dense() == np.nan_to_num(X)).all()
    assert (fit.seconds, fit.n_iter, fit.converged) == (123.5, 7, False)

    entry = f'command: "{solver.command}"\nsettings: {{word: "a b; $(c)"}}\n'
    (tmp_path / "outside.yaml").write_text(f"_target_: baselines.programs.Command\n{entry}")
    arguments = [*ONE, f"method_dir={tmp_path}", "methods=[outside]"]
    assert run(tmp_path / "out", *arguments) == 0
    assert pd.read_csv(tmp_path / "out/trials.csv")["seconds"].tolist() == [123.5]
    script(tmp_path, "sys.exit('no licence')")
    assert run(tmp_path / "out", *arguments) == 1
    assert "status 1: no licence" in numbers(tmp_path / "out")["error"][0]


def test_the_time_limit_stops_the_program_and_its_children(tmp_path):
    body = f"""\
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
open({str(tmp_path / "pid")!r}, "w").write(str(child.pid))
time.sleep(600)"""
    with pytest.raises(ProgramError, match="time_limit of 1 s"):
        solve(script(tmp_path, body, time_limit=1))
    pid = int((tmp_path / "pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie")


def test_a_missing_program_is_refused_before_any_work(tmp_path, capsys):
    entry = "_target_: baselines.programs.Matlab\ncall: L = D\nprogram: matlab-1984\n"
    (tmp_path / "old.yaml").write_text(entry)
    assert run(tmp_path, f"method_dir={tmp_path}", "methods=[old]") == 2
    assert "method.old: matlab-1984 is not installed" in capsys.readouterr().err


def test_a_file_that_a_python_wrapper_runs_is_never_stale(tmp_path):
    arguments = [*ONE, *own_method(tmp_path / "own", "wrapper", "")]
    for text, expected in ("L = D;", 0), ("L = D;", 2), ("L = 2 * D;", 1):
        (tmp_path / "own/inner.m").write_text(text)
        assert run(tmp_path, *arguments) == 0 and reused(tmp_path) == expected


def test_a_setting_that_the_program_does_not_read_is_refused(tmp_path, capsys):
    own = [f"method_dir={ROOT}/examples/own_program", "methods=[huber_impute]"]
    assert run(tmp_path, *own, "+method.huber_impute.settings.xii=0.1") == 2
    assert "nothing reads method.huber_impute.settings.xii" in capsys.readouterr().err


def test_no_descendant_outlives_a_program_that_ends_by_itself(tmp_path):
    script = f'(setsid sleep 60 & echo $! > {tmp_path}/pid); sed s/NaN/0/g "$1" > "$2"'
    (tmp_path / "fit.sh").write_text(script)
    solve(Command("sh fit.sh {input} {output}", folder=str(tmp_path)))
    pid = int((tmp_path / "pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie", 5)


def test_a_program_is_held_to_one_thread_and_its_error_is_short(tmp_path):
    body = "sys.exit('x' * 10**6 + os.environ['VECLIB_MAXIMUM_THREADS'])"
    with pytest.raises(ProgramError, match=r"x1$") as caught:
        solve(script(tmp_path, body))
    assert len(str(caught.value)) < 1000


@octave
def test_octave_runs_from_any_folder_and_gets_text_as_it_is(tmp_path, monkeypatch):
    own = tmp_path / "Zoë's (2)"
    own.mkdir()
    (own / "twice.m").write_text("function L = twice(D)\nL = 2 * D;\nend\n")
    (own / "output.mat").write_text("mine")
    monkeypatch.chdir(tmp_path)
    call = "assert(isequal(names, {'a', 'größe'})); cd(place); L = twice(D)"
    settings = {"names": ["a", "größe"], "place": str(own)}
    program = os.path.relpath(shutil.which("octave-cli"))
    fit = solve(Matlab(call, program, folder=own.name, settings=settings))
    assert (fit.to_dense() == 2 * np.nan_to_num(X)).all()
    assert (own / "output.mat").read_text() == "mine"
