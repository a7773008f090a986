"""The command behind ``run.py`` and ``rmc-run``."""

import atexit
import gc
import io
import sqlite3
import sys

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from joblib.externals.loky import BrokenProcessPool
from omegaconf import DictConfig
from omegaconf.errors import MissingMandatoryValue

from experiments.arguments import name_key, prepare_command_line
from experiments.commands.files import find_written
from experiments.commands.redrawing import redraw
from experiments.commands.running import execute_run, prepare_run
from experiments.notes import forget_notes
from experiments.papers.build import make_paper
from experiments.runner.config import CONFIGS, register

RESUME = "Finished solves are saved: the same command resumes."


def main() -> None:
    """Exit with 0, with 1 if any solve failed, or with 2 if a run could not be finished."""
    register()
    atexit.register(gc.freeze)  # collecting all of Numba's objects would delay the exit
    failures: list[int] = []

    @hydra.main(config_path=str(CONFIGS), config_name="config", version_base="1.3")
    def job(composed: DictConfig) -> None:
        forget_notes()
        try:
            failures.append(_dispatch(composed))
        except MissingMandatoryValue as error:
            _stop(f"give a value for {error.full_key}")
        except ValueError as error:
            _stop(str(error))
        except MemoryError as error:
            _stop(f"the problem is too large for this machine's memory. {error}")
        except (OSError, sqlite3.Error, BrokenProcessPool) as error:
            _stop(f"{error}. {RESUME}")

    for stream in (sys.stdout, sys.stderr):  # a console may lack some letters of a label
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with prepare_command_line():
            job()
    except ValueError as error:
        _stop(str(error))
    except KeyboardInterrupt:
        print(f"\nInterrupted. {RESUME}", file=sys.stderr)
        sys.exit(130)
    sys.exit(int(any(failures)))


def _stop(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def _dispatch(composed: DictConfig) -> int:
    """Returns the number of solves that failed."""
    call = HydraConfig.get()
    overrides = list(call.overrides.task)
    given = set(map(name_key, overrides))
    subfolder = str(call.job.num) if call.mode == RunMode.MULTIRUN else ""
    if composed.paper:
        return make_paper(composed, overrides, subfolder)
    if composed.runs:
        raise ValueError("runs chooses among the runs of a paper; give paper=FILE")
    if composed.redraw:
        return redraw(composed, given)
    written = find_written(call.runtime.choices["experiment"])
    return execute_run(prepare_run(composed, given, written), subfolder)
