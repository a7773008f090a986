"""Paths and labels are text, on the command line and in all that a run writes."""

import argparse
import os
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from PIL import Image
from running import SMALL, numbers, run, start

from experiments.arguments import quote_override
from experiments.report.latex import latex
from experiments.report.tables import Cell, Table
from experiments.report.text import escape_markdown, mend_label, strip_math, to_latex

LABELS = [
    *("Ω-Net²", "Müller & Søn #1", "50% ~ a^b", "US$ {v2}", r"$\unknown$", "低秩", "<b>*x*</b>"),
    *(
        r"$\mathbb{R}\leqslant\ell_½$",
        "$é_Δ$",
        r"$\ell_\text{p}^\mathbb{R}$",
        "a\nb",
        "$$",
        "\\",
        "[1]",
    ),
]


@pytest.mark.parametrize(
    "text", ["naïve.png", "run (2)", "a,b", "it's", "1.10", "a=b", "C:\\x y\\"]
)
def test_a_path_reaches_hydra_as_it_was_typed(text):
    (parsed,) = OverridesParser.create().parse_overrides([quote_override(f"problem.file={text}")])
    assert parsed.value() == text


def test_what_cannot_be_quoted_for_the_user_shows_a_command_that_works(tmp_path, capsys, figures):
    assert run(tmp_path, *SMALL, "cases=[{case:été (2),condition:2}]") == 2
    (suggested,) = shlex.split(capsys.readouterr().err.rpartition("as in: ")[2])
    assert run(tmp_path, *SMALL, suggested) == 0 and set(numbers(tmp_path)["case"]) == {"été (2)"}


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch, figures):
    monkeypatch.setenv("HOME", str(tmp_path))
    Image.fromarray(np.arange(144, dtype="u1").reshape(12, 12)).save(tmp_path / "é (1).png")
    keys = ["experiment=images", "problem.file=~/é (1).png", "problem.rank=2", "methods=[rmc_how]"]
    assert run("~/run (2)", *keys, "trials=1") == run("~/again", "redraw=~/run (2)") == 0
    assert set(numbers(tmp_path / "run (2)")["file"]) == {"é (1).png"}
    assert (tmp_path / "again/summary.md").exists()


def test_every_help_text_is_a_string_as_python_3_14_demands(tmp_path, monkeypatch):
    helps, add = [], argparse.ArgumentParser.add_argument

    def add_and_keep(parser, *names, **options):
        helps.append(options.get("help") or "")
        return add(parser, *names, **options)

    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", add_and_keep)
    run(tmp_path, "--cfg", "job")
    assert set(map(type, helps)) == {str}


@pytest.mark.parametrize("label", ["_ours", 2024, "US$ {v2}", r"$\unknown$"])
def test_any_label_is_in_the_legend_and_the_table(tmp_path, figures, label):
    (tmp_path / "mine.yaml").write_text(f"_target_: rmc.RMC\nplot:\n  label: {label}\n")
    assert run(tmp_path / "out", *SMALL, f"method_dir={tmp_path}", "methods=[mine]") == 0
    figures[0].draw_without_rendering()
    assert [strip_math(text.get_text()) for text in figures[0].legends[0].texts] == [
        str(label),
        "Oracle",
    ]
    assert escape_markdown(str(label)) in (tmp_path / "out/summary.md").read_text()


def test_labels_in_latex_and_markdown():
    assert to_latex("Ω-é²") == r"$\Omega$-\'{e}${}^{\mbox{\tiny 2}}$"
    assert to_latex("低 $α%$") == r"{[}U+4F4E{]} ${\alpha}\%$"
    assert escape_markdown("<b>*a*|[b](c) _d e_f") == r"\<b>\*a\*\|[b\](c) \_d e_f"


@pytest.mark.filterwarnings("ignore:Glyph")
def test_any_label_compiles(tmp_path):
    cells = {mend_label(label): {(label,): Cell("1", is_best=True)} for label in LABELS}
    text = latex(Table("rmse", "RMSE", ["case"], cells), "été")
    assert text.isascii()
    if shutil.which("pdflatex"):
        start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        (tmp_path / "a.tex").write_text(start + text + r"\end{document}")
        subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True)


def test_a_console_that_lacks_a_letter(tmp_path):
    keys = [*SMALL, "n_jobs=1", "method.hq_asd.plot.label=Ω"]
    process = start(tmp_path, *keys, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert r"\u03a9" in process.communicate()[0] and process.returncode == 0
