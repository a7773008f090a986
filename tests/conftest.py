import gc
import os
from importlib.util import find_spec

# Test processes already fill the cores. The tests of threading raise their own limits.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from rmc.cli.main import main

# Each optional module with its extra. A new Python may have no wheel for some.
OPTIONAL = {
    **dict.fromkeys(["dask", "distributed"], "cluster"),
    **dict.fromkeys(["skimage", "tifffile", "imagecodecs", "spectral"], "photos"),
    **dict.fromkeys(["polars", "xarray"], "frames"),
    **{"tensorly": "peers", "statsmodels": "tables", "pyarrow": "parquet", "h5py": "hdf5"},
    **{"python_calamine": "sheets", "playwright": "browser", "av": "video"},
}

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every collection would walk all the imported libraries
    gc.set_threshold(50_000)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(["complete", *line.split()]) == status
        return "".join(capsys.readouterr())

    return run


@pytest.fixture
def figures(monkeypatch):
    """Those of the runs in this process, which are kept instead of being drawn."""
    kept = []
    monkeypatch.setattr("experiments.report.write.save", lambda figure, _: kept.append(figure))
    return kept


@pytest.fixture
def drawn(monkeypatch):
    """As `figures`, with a paper's too: the latest of each name."""
    kept = {}
    for module in "report.write", "papers.build":
        monkeypatch.setattr(
            f"experiments.{module}.save", lambda figure, stem: kept.update({stem.name: figure})
        )
    return kept


def find_absent_extra(said):
    """The optional package whose absence this text reports, unless every test has to run."""
    absent = [name for name in OPTIONAL if not find_spec(name)] if "CI" not in os.environ else []
    hints = {
        name: (f"No module named '{name}", f"pip install '.[{OPTIONAL[name]}]'") for name in absent
    }
    return next((name for name in absent if any(hint in said for hint in hints[name])), None)


def skip_for_absent_extra(report):
    if report.failed and (name := find_absent_extra(f"{report.longrepr}{report.sections}")):
        report.outcome = "skipped"
        report.longrepr = (report.nodeid.partition("::")[0], 0, f"Skipped: {name} is not installed")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skip_for_absent_extra((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skip_for_absent_extra((yield))
