"""Matrix completion neither loads table repair, nor depends on it for its stored solves."""

import subprocess
import sys

import pytest
from helpers import ROOT

import rmc
from experiments.problems.synthetic import Synthetic
from experiments.runner.fingerprint import _code, _roots
from experiments.runner.method import Method

TABLE_REPAIR = tuple(f"rmc.{name}" for name in ("auto", "tables", "files", "report", "cli", "api"))
SOLVE = """
import sys, numpy as np
from rmc import RMC, Observations
from baselines.regl1 import RegL1
for solver in RMC(), RegL1(max_iter=3):
    fit = solver.solve(Observations.from_dense(np.eye(9)), 2, np.random.default_rng(0))
    fit.cleaned()
print(*sys.modules)
"""


def list_covered(target, folder=None):
    method = Method("name", {"_target_": target}, folder=folder)
    method.solver()
    return set(_code(_roots(Synthetic(), method)))


def test_a_solve_loads_only_what_its_key_covers_and_no_table_repair():
    done = subprocess.run([sys.executable, "-c", SOLVE], cwd=ROOT, capture_output=True, check=True)
    loaded = {name for name in done.stdout.decode().split() if name.startswith("rmc.")}
    assert "rmc.paper.solver" in loaded
    assert not [name for name in loaded if name.startswith(TABLE_REPAIR)]
    modules = {name for name in loaded if not hasattr(sys.modules.get(name), "__path__")}
    assert modules <= list_covered("rmc.RMC") | list_covered("baselines.regl1.RegL1")


def test_a_baselines_key_covers_neither_table_repair_nor_other_methods():
    covered = list_covered("baselines.regl1.RegL1")
    assert {"baselines.shrinkage", "rmc.kernels.sparse", "rmc.completion"} <= covered
    assert not [name for name in covered if name.startswith((*TABLE_REPAIR, "rmc.paper"))]


def test_a_key_covers_table_repair_where_it_may_run(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "wrapping.py").write_text("import rmc\nclass Method: pass\n")
    for covered in list_covered("rmc.Auto"), list_covered("wrapping.Method", str(tmp_path)):
        assert "rmc.auto.stacking.gate" in covered


def test_every_public_name_and_folder_is_an_attribute():
    assert all(getattr(rmc, name) for name in (*rmc.__all__, "files", "sasd"))
    assert set(rmc.__all__) <= set(dir(rmc))
    with pytest.raises(AttributeError, match="compleet"):
        _ = rmc.compleet


def test_a_key_covers_the_library_where_our_own_code_imports_it_whole():
    assert "rmc.paper.solver" in _code(("experiments.runner.provenance",))
