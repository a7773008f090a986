"""A problem owns its measures and its search for a rank, and a figure only draws."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from running import SMALL, numbers, own_method, run

import rmc
from experiments.problems.base import Instance, Problem, rms
from experiments.problems.kinds import PROBLEMS
from experiments.problems.measures import RMSE, Measure
from experiments.problems.validation import RankSearch
from experiments.runner.limit import TimeLimit
from experiments.runner.ranks import choose_rank

pytestmark = pytest.mark.usefixtures("figures")


@dataclass
class Ones(Problem):
    measures: ClassVar = (Measure("worst", "Largest error", "lower", is_paired=True), RMSE)
    references: ClassVar = {"zeros": "All zeros"}

    def shape(self):
        return 20, 15

    def draw(self, rng):
        data = rmc.Observations.from_dense(1 + 0.1 * rng.standard_normal(self.shape()))

        def score(fit):
            return {"rmse": rms(fit.to_dense() - 1), "worst": np.abs(fit.to_dense() - 1).max()}

        return Instance(data, {"zeros_worst": 1.0}, score)


def test_a_new_kind_of_problem_brings_its_tables_tests_and_panels(tmp_path, monkeypatch, figures):
    with monkeypatch.context() as patch:
        patch.setitem(PROBLEMS, "ones", Ones)
        keys = ["problem=ones", "~grid.snr_db", "methods=[rmc_how,hq_asd]", "trials=2"]
        assert run(tmp_path, *keys) == 0
    assert run(tmp_path, f"redraw={tmp_path}", "figure.kind=scores") == 0  # from the folder alone
    text = (tmp_path / "summary.md").read_text()
    assert text.startswith("**Largest error") and "All zeros" in text
    assert set(pd.read_csv(tmp_path / "paired.csv")["measure"]) == {"worst", "rmse"}
    assert [axes.get_xlabel() for axes in figures[-1].axes] == ["Largest error", "RMSE"]


@pytest.mark.parametrize("kind", ["curves", "losses", "video"])
def test_the_kind_of_figure_changes_no_table(tmp_path, kind):
    stored = ROOT / "results/runtime_vs_size"
    assert run(tmp_path, f"redraw={stored}", f"figure.kind={kind}") == 0
    for name in "paired.csv", "summary.md":
        assert (tmp_path / name).read_bytes() == (stored / name).read_bytes()


def test_the_figure_of_the_losses_does_not_stand_for_the_experiment(tmp_path, monkeypatch):
    names = []
    monkeypatch.setattr("experiments.report.write.save", lambda _, stem: names.append(stem.name))
    assert run(tmp_path, *SMALL, "figure.kind=losses") == 0
    assert len(numbers(tmp_path)) == 8 and names == ["rmse_vs_snr_losses"]


def test_the_search_passes_a_rise_and_a_failure():
    class Uneven:
        def solve(self, data, rank, rng):
            level = {1: 2.0, 2: 3.0, 4: 1.0, 5: 1.5}[rank]  # and rank 3 fails
            return rmc.Completion(data, np.full((20, 1), level), np.ones((1, 20)), True, 1)

    data, search = rmc.Observations.from_dense(np.ones((20, 20))), RankSearch((1, 2, 3, 4, 5))
    assert choose_rank(Uneven(), data, search, np.random.default_rng(0), TimeLimit(np.inf)) == 4


TABLES = ["experiment=real_tables", "grid.table=[wine]", "grid.damage=[scattered]", "trials=1"]


def test_real_tables_take_a_given_rank(tmp_path):
    assert run(tmp_path, *TABLES, "methods=[rmc_how]", "problem.rank=5") == 0
    assert numbers(tmp_path)[["rank", "fitted_rank"]].eq(5).all(axis=None)
    assert numbers(tmp_path)["rmse"].max() < 10  # in standard deviations, so the units came back


def test_on_real_tables_the_time_limit_sees_the_iterates(tmp_path):
    body = "while data.shape == (178, 13): rmc.record_iterate(data, fit.U, fit.V)"
    own = own_method(tmp_path / "own", "endless", body)
    assert run(tmp_path, *TABLES, *own, "methods=[endless]", "time_limit=0.3") == 0
    assert numbers(tmp_path)["timed_out"].all() and numbers(tmp_path)["rmse"].notna().all()


def test_a_solver_warms_up_its_own_way(tmp_path):
    own = own_method(tmp_path / "own", "warm", "assert data.shape == (40, 30) and self.ranks")
    with (tmp_path / "own/warm.py").open("a") as file:
        file.write("    ranks = []\n    def warm_up(self, data, rank, rng): self.ranks += [rank]\n")
    assert run(tmp_path, *SMALL, *own) == 0


@pytest.mark.parametrize("is_endless", [False, True])
def test_a_solve_that_compiles_is_timed_again_with_the_same_seed(tmp_path, is_endless):
    log = tmp_path / "draws"
    body = "if data.shape == (40, 30): self.note(rng)"
    if is_endless:
        body += "\nwhile data.shape == (40, 30): rmc.record_iterate(data, fit.U, fit.V)"
    name = "late_endless" if is_endless else "late"
    own = [*own_method(tmp_path / "own", name, body), f"methods=[{name}]"]
    own += ["time_limit=0.1"] if is_endless else []
    with (tmp_path / f"own/{name}.py").open("a") as file:
        file.write("    import numba\n    kernel = staticmethod(numba.njit(lambda x: x))\n")
        file.write("    def note(self, rng):\n")
        file.write(f"        with open({str(log)!r}, 'a') as log:\n")
        file.write("            print(self.kernel(rng.random()), file=log)\n")
    assert run(tmp_path, *SMALL, *own, "grid.snr_db=[10]", "trials=2") == 0
    first, repeated, second = log.read_text().split()
    assert first == repeated != second


def test_a_setting_that_would_share_a_column_is_refused(tmp_path, capsys):
    own = own_method(tmp_path / "own", "counted", "")
    with (tmp_path / "own/counted.py").open("a") as file:
        file.write("    def __init__(self, iterations=1): pass\n")
    assert run(tmp_path, *SMALL, *own, "+solver_grid.iterations=[1,2]") == 2
    assert "solver_grid.iterations has the name of another column" in capsys.readouterr().err


def test_negative_and_absent_scores_are_not_hidden(tmp_path, monkeypatch):
    monkeypatch.setitem(PROBLEMS, "ones", Ones)
    run(tmp_path, "problem=ones", "~grid.snr_db", "methods=[rmc_how,hq_asd]", "trials=3")
    trials = pd.read_csv(tmp_path / "trials.csv")
    trials.loc[[0, 2], "worst"] = -1, np.nan
    trials.to_csv(tmp_path / "trials.csv", index=False)
    assert run(tmp_path, f"redraw={tmp_path}") == 0
    assert "[1 of 3 have none]" in (tmp_path / "summary.md").read_text()
    assert pd.read_csv(tmp_path / "paired.csv").query("measure == 'worst'")["pairs"].item() == 1
