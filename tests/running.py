"""Run experiments as a user does, on tiny problems."""

import json
import subprocess
import sys
import time

import pandas as pd
import pytest
from helpers import ROOT

from experiments.main import main

TINY = ["problem.m=40", "problem.n=30", "problem.rank=2", "problem.observed=0.7", "trials=2"]
SMALL = [*TINY, "grid.snr_db=[10,20]", "methods=[rmc_how,hq_asd]"]


def run(folder, *arguments):
    """In this process. Returns the exit status."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "argv", ["run.py", "n_jobs=1", f"output_dir={folder}", *arguments])
        patch.setattr(sys, "path", list(sys.path))
        # Hydra composes all settings an extra time just to read hydra.mode, which is never set.
        patch.setattr("hydra._internal.hydra.Hydra.get_mode", lambda *_, **__: None)
        main()
    return stop.value.code


def start(folder, *arguments, **options):
    """In a new process."""
    command = [sys.executable, ROOT / "run.py", f"output_dir={folder}", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(command, start_new_session=True, **pipes, **options)


def numbers(folder):
    """All of a trials table that must not depend on how it was computed."""
    return pd.read_csv(folder / "trials.csv").drop(columns="seconds")


def reused(folder):
    return json.loads((folder / "run.json").read_text())["reused"]


def wait_until(condition, seconds=120):
    for _ in range(20 * seconds):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def own_method(folder, name, body):
    """Write a method that does ``body`` and then solves as RMC-HOW. Returns its arguments."""
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.yaml").write_text(f"_target_: {name}.Method\n")
    (folder / f"{name}.py").write_text(
        "import os, pathlib, time, rmc\n"
        "HERE = pathlib.Path(__file__).parent\n"
        "class Method:\n"
        "    def solve(self, data, rank, rng):\n"
        "        fit = rmc.RMC().solve(data, rank, rng)\n"
        + "".join(f"        {line}\n" for line in body.splitlines())
        + "        return fit\n"
    )
    return [f"method_dir={folder}", f"methods=[rmc_how,{name}]"]
