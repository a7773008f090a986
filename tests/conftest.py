import gc
import os

# Test processes already fill the cores. The tests of threading raise their own limits.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from rmc.cli.main import main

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
