"""Sweeps that are interrupted, extended, changed, failing or spread over a cluster."""

import os
import resource
import signal
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT
from running import SMALL, TINY, numbers, own_method, reused, run, start, wait_until

# While the file "hold" exists, a process stops in its third solve of the sweep's problem.
HOLD = """\
log = HERE / f"{os.getpid()}.log"
if data.shape == (40, 30) and (HERE / "hold").exists():
    log.write_text(log.read_text() + "x" if log.exists() else "x")
    while len(log.read_text()) > 2 and (HERE / "hold").exists():
        time.sleep(0.02)
"""


pytestmark = pytest.mark.usefixtures("figures")


def held(folder):
    return [int(log.stem) for log in folder.glob("*.log") if len(log.read_text()) > 2]


def test_numbers_depend_on_neither_workers_nor_other_methods(tmp_path):
    assert start(tmp_path / "a", *SMALL, "n_jobs=2").communicate()[0].count("Reused 0 of 8") == 1
    run(tmp_path / "b", *SMALL, "methods=[hq_asd]", "grid.snr_db=[20]")
    part = numbers(tmp_path / "a").query("method == 'hq_asd' and snr_db == 20")
    pd.testing.assert_frame_equal(
        part.reset_index(drop=True), numbers(tmp_path / "b"), check_exact=True
    )


@pytest.mark.parametrize(("how", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_an_interrupted_sweep_resumes(tmp_path, how, status):
    own = tmp_path / "own"
    arguments = [*SMALL, *own_method(own, f"held_{how}", HOLD), "n_jobs=1"]
    (own / "hold").touch()
    # A background shell may have left Ctrl-C ignored.
    process = start(
        tmp_path / "a", *arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_until(lambda: held(own))
    os.killpg(process.pid, how)
    assert "Traceback" not in process.communicate()[0] and process.returncode == status
    (own / "hold").unlink()
    assert run(tmp_path / "a", *arguments) == run(tmp_path / "b", *arguments) == 0
    assert (reused(tmp_path / "a"), reused(tmp_path / "b")) == (5, 0)
    pd.testing.assert_frame_equal(
        numbers(tmp_path / "a"), numbers(tmp_path / "b"), check_exact=True
    )


def test_a_full_disk_loses_nothing(tmp_path):
    arguments = [*SMALL, "trials=20", "n_jobs=1"]
    run(tmp_path / "b", *arguments)  # this also compiles, so that the next run need not write
    process = start(
        tmp_path / "a",
        *arguments,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000,) * 2),
    )
    assert "same command resumes" in process.communicate()[0] and process.returncode == 2
    assert run(tmp_path / "a", *arguments) == 0 and 0 < reused(tmp_path / "a") < 80
    pd.testing.assert_frame_equal(
        numbers(tmp_path / "a"), numbers(tmp_path / "b"), check_exact=True
    )


def test_only_what_is_new_is_computed(tmp_path):
    for arguments, expected in [
        ([], 0),
        (["trials=3", "methods=[rmc_how,hq_asd,rmc_hoc]"], 8),
        (["method.rmc_how.xi=3"], 4),
        (["problem.outlier_size=20"], 0),
        (["seed=1"], 0),
        (["reuse=false"], 0),
    ]:
        assert run(tmp_path, *SMALL, *arguments) == 0
        assert reused(tmp_path) == expected, arguments


def test_changed_code_is_never_reused(tmp_path):
    own = tmp_path / "own"
    arguments = [
        *SMALL,
        *own_method(own, "edited", "import helper\nfit.U[:] *= helper.GAIN"),
        "n_jobs=1",
    ]
    for gain in "1", "0.5":  # only a module that the solver imports changes
        (own / "helper.py").write_text(f"GAIN = {gain}\n")
        start(tmp_path, *arguments).communicate()
    means = numbers(tmp_path).groupby("method")["rmse"].mean()
    assert reused(tmp_path) == 4 and means["edited"] > 3 * means["rmc_how"]


@pytest.mark.parametrize(
    ("name", "body", "error"),
    [
        ("raises", "if data.size % 2: raise RuntimeError('no luck')", "RuntimeError: no luck"),
        ("spoils", "if data.size % 2: fit.U[0, 0] = float('nan')", "NaN"),
        ("always", "raise RuntimeError('never works')", "never works"),
    ],
)
def test_a_failing_method_costs_its_trial_only(tmp_path, capsys, figures, name, body, error):
    assert run(tmp_path, *SMALL, "trials=4", *own_method(tmp_path / "own", name, body)) == 1
    trials = numbers(tmp_path)
    doomed = (trials["method"] == name) & ((trials["observations"] % 2 == 1) | (name == "always"))
    assert doomed.any() and trials["rmse"].isna().equals(doomed)
    assert trials["error"].str.contains(error, na=False).astype(bool).equals(doomed)
    assert pd.read_csv(tmp_path / "summary.csv")["failed"].sum() == doomed.sum()
    assert "of 4 failed]" in capsys.readouterr().out
    assert f"{name}: failures" in [text.get_text() for text in figures[0].legends[0].texts]


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(tmp_path):
    from distributed import Client, LocalCluster

    own = tmp_path / "own"
    arguments = [*SMALL, "trials=5", *own_method(own, "remote", HOLD)]
    (own / "hold").touch()
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host=127.0.0.1"]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", f"--local-directory={tmp_path}"]
        workers = [subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with Client(cluster) as client:
                client.wait_for_workers(2, timeout=60)
            process = start(
                tmp_path / "a", *arguments, "backend=dask", f"backend.address={address}"
            )
            wait_until(lambda: held(own))
            next(worker for worker in workers if worker.pid in held(own)).kill()
            (own / "hold").unlink()
            output = process.communicate(timeout=120)[0]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert process.returncode == 0, output
    run(tmp_path / "b", *arguments)
    pd.testing.assert_frame_equal(
        numbers(tmp_path / "a"), numbers(tmp_path / "b"), check_exact=True
    )


def test_an_outside_baseline_joins_a_sweep(tmp_path):
    own = ROOT / "examples/own_method"
    arguments = [f"method_dir={own}", "methods=[rmc_how,ridge_als]", "+method.ridge_als.ridge=0.5"]
    assert run(tmp_path, *TINY, "grid.snr_db=[10]", *arguments) == 0
    means = numbers(tmp_path).groupby("method")["rmse"].mean()
    assert means["rmc_how"] < means["ridge_als"] < 0.3
    assert "Ridge ALS" in (tmp_path / "summary.md").read_text()
    assert "ridge: 0.5" in (tmp_path / "config.yaml").read_text()


def test_a_changed_kernel_elsewhere_on_the_path_is_never_reused(tmp_path):
    own, library = tmp_path / "own", tmp_path / "library"
    arguments = [*SMALL, *own_method(own, "compiled", "fit.U[:] = scaled(fit.U)"), "n_jobs=1"]
    jitted = "from numba import njit\n{}@njit(cache=True)\ndef {}\n"
    with (own / "compiled.py").open("a") as file:
        file.write(jitted.format("from far import gain\n", "scaled(U): return U * gain()"))
    library.mkdir()
    for gain in "1.0", "0.50":
        (library / "far.py").write_text(jitted.format("", f"gain(): return {gain}"))
        start(tmp_path, *arguments, env=os.environ | {"PYTHONPATH": str(library)}).communicate()
    means = numbers(tmp_path).groupby("method")["rmse"].mean()
    assert reused(tmp_path) == 4 and means["compiled"] > 3 * means["rmc_how"]


def test_a_method_that_kills_its_worker_stops_the_sweep(tmp_path):
    import dask
    from distributed import LocalCluster

    arguments = [*SMALL, *own_method(tmp_path / "own", "fatal", "os._exit(3)"), "methods=[fatal]"]
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
    ):
        process = start(
            tmp_path, *arguments, "backend=dask", f"backend.address={cluster.scheduler_address}"
        )
        output = process.communicate(timeout=120)[0]
    assert process.returncode == 2 and "fatal keeps killing its worker" in output
