"""The project as a whole: its documents, its published results and its imports."""

import re
import shlex
import shutil
import tomllib
from graphlib import TopologicalSorter

import pytest
from helpers import ROOT
from pages import blocks, list_runs, read_section
from running import run

import rmc
from examples import photograph
from experiments.publish.claims import claims_page
from experiments.publish.tables import tables_page
from experiments.runner.fingerprint import _imports
from rmc.cli.main import main as rmc_main

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RESULTS = sorted(ROOT.glob("results/*.md"))


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/your-data.md", "docs/command.md", "docs/extending.md", "docs/restore.md"],
)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text("utf-8")
    exec("\n".join(blocks(text, "python")), {"__name__": "example"})
    lines = [
        shlex.split(line, comments=True)
        for block in blocks(text, "sh")
        for line in block.splitlines()
    ]
    commands = [words for words in lines if words[0] in ("rmc", "rmc-run")]
    assert commands or blocks(text, "python")
    for command, *arguments in commands:
        if command == "rmc":
            assert rmc_main(arguments) == 0
        else:
            assert run(tmp_path / "run", *arguments) == 0
    printed = capsys.readouterr().out
    for shown in blocks(text, "console"):
        assert all(line.removesuffix("...") in printed for line in shown.splitlines())
    for shown in blocks(text, "yaml"):
        assert shown in [path.read_text() for path in ROOT.glob("examples/own_*/*.yaml")]


def test_the_walk_through_from_a_loss_to_a_figure(tmp_path, monkeypatch):
    text = read_section("docs/experiments.md", "From a new loss to a figure and a table")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine").mkdir()
    for block in blocks(text, "python") + blocks(text, "yaml"):
        (tmp_path / block.splitlines()[0].removeprefix("# ")).write_text(block)
    assert [run("paper", *arguments) for arguments in list_runs(text)] == [0, 0]
    assert all((tmp_path / name).exists() for name in re.findall(r"`(paper/\S+)`", text))
    assert r"RMC-arctan & $\xi$=" in (tmp_path / "paper/summary.tex").read_text()
    assert (tmp_path / "paper/paired.csv").read_text().count(",rmc_arctan,rmse,5,") == 10


@pytest.mark.parametrize(
    ("page", "title"),
    [("experiments", "An experiment of your own"), ("measures", "A measure of your own")],
)
def test_a_file_of_ones_own_runs_as_the_manual_shows(page, title, tmp_path, monkeypatch, figures):
    text = read_section(f"docs/{page}.md", title)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine").mkdir()
    for block in blocks(text, "python") + blocks(text, "yaml"):
        (tmp_path / block.splitlines()[0].removeprefix("# ")).write_text(block)
    small = ["methods=[rmc_how]", "trials=1"]
    assert {run("few", *arguments, *small) for arguments in list_runs(text)} == {0}


def test_the_manual_shows_the_example_paper():
    shown = blocks((ROOT / "docs/papers.md").read_text("utf-8"), "yaml")
    assert shown == [(ROOT / "examples/own_paper/paper.yaml").read_text("utf-8")]


DOCUMENTED = [
    arguments
    for page, title in [
        ("README.md", "Add your method"),
        ("docs/problems.md", "The problems that methods are set"),
        ("docs/problems.md", "Your own"),
        ("docs/experiments.md", "Fair comparison"),
        ("docs/experiments.md", "Within one solve"),
    ]
    for arguments in list_runs(read_section(page, title))
]


@pytest.mark.parametrize("arguments", DOCUMENTED, ids=" ".join)
def test_a_documented_command_runs(arguments, tmp_path, monkeypatch, figures):
    monkeypatch.chdir(ROOT)
    small = ["problem.m=40", "problem.n=30", "problem.rank=2", "trials=1", "methods=[rmc_hop06]"]
    assert run(tmp_path, *small, *arguments) == 0 and figures


@pytest.mark.filterwarnings("ignore::rmc.ConvergenceWarning")
def test_the_photograph_is_restored(tmp_path):
    damaged, *restored = photograph.main(tmp_path / "picture.png").values()
    assert min(restored) > damaged + 7 and (tmp_path / "picture.png").exists()


@pytest.mark.parametrize(("name", "write"), [("README", claims_page), ("tables", tables_page)])
def test_the_published_pages_follow_from_the_published_trials(name, write):
    assert write(ROOT / "results") == (ROOT / f"results/{name}.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES + RESULTS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_package_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = [
        path for top in ("rmc", "baselines", "experiments") for path in (ROOT / top).rglob("*.py")
    ]
    assert {".".join(path.relative_to(ROOT).parts[:-1]) for path in found} <= {*listed["packages"]}


# Each room may import those before it, and its own modules.
ROOMS = [
    *(
        "rmc.launch",
        "rmc.kernels",
        "rmc.legacy",
        "rmc.data",
        "rmc.stats",
        "rmc.columns",
        "rmc.estimates",
    ),
    *("rmc.tables", "rmc.files", "rmc.review", "rmc.report", "rmc.losses", "rmc.completion"),
    *("rmc.paper", "rmc.lowrank", "rmc.spatial"),
    *("rmc.auto.limits", "rmc.auto.schema", "rmc.auto.models", "rmc.auto.stacking"),
    *("rmc.auto.constraints", "rmc.auto.result", "rmc.auto.detectors"),
    *("rmc.auto.chunks", "rmc.auto.diagnostics", "rmc.auto.model", "rmc.auto.ensemble"),
    "rmc.auto.decisions",
    *("rmc.auto.solver", "rmc.auto_legacy", "rmc.api", "rmc.imputer", "rmc.cli"),
    "rmc.__main__",
    *(
        "baselines",
        "hydra",
        "experiments.notes",
        "experiments.targets",
        "experiments.problems",
        "experiments.runner",
        "experiments.report",
    ),
    *(
        "experiments.commands",
        "experiments.arguments",
        "experiments.papers",
        "experiments.main",
        "experiments.publish",
    ),
]


FRONT_DOORS = {
    ROOT / name / "__init__.py" for name in ("rmc", "rmc/auto", "baselines", "experiments")
}


def room_of(module):
    return next((k for k, room in enumerate(ROOMS) if f"{module}.".startswith(f"{room}.")), None)


@pytest.mark.parametrize("package", ["rmc", "baselines", "experiments"])
def test_imports_run_one_way(package):
    for path in set((ROOT / package).rglob("*.py")) - FRONT_DOORS:
        parts = path.relative_to(ROOT).with_suffix("").parts
        own = room_of(".".join(parts))
        assert own is not None, f"{path} is in no room"
        for name in _imports(path.read_text("utf-8"), ".".join(parts[:-1])):
            if name.removeprefix("rmc.") in {*rmc.__all__} - {"losses"}:
                name = "rmc.imputer"  # the front door leads as far as this
            assert (room_of(name) or 0) <= own, f"{path} imports {name}"


def test_no_files_import_each_other_in_a_circle():
    imports = {}
    for package in "rmc", "baselines", "experiments":
        for path in set((ROOT / package).rglob("*.py")) - FRONT_DOORS:
            parts = path.relative_to(ROOT).with_suffix("").parts
            module = ".".join(parts).removesuffix(".__init__")
            imports[module] = _imports(path.read_text("utf-8"), ".".join(parts[:-1]))
    assert "rmc.auto.model" in imports["rmc.auto.solver"]
    TopologicalSorter(imports).prepare()  # it raises an error that lists the circle
