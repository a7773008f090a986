"""What figures and LaTeX tables show."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from running import SMALL, TINY, numbers, run
from scipy.stats import gmean, sem

from experiments.report.latex import latex
from experiments.report.tables import Cell, Table


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def test_two_swept_keys_give_labelled_panels_with_their_own_oracle(tmp_path, figures):
    assert run(tmp_path, *SMALL, "+solver_grid.xi=[1,2,4]") == 0
    top, bottom = np.reshape(figures[0].axes, (2, 3))
    assert [axes.get_title() for axes in top] == [rf"$\xi$ = {xi}" for xi in (1, 2, 4)]
    for axes, (_, own) in zip(bottom, numbers(tmp_path).groupby("xi"), strict=True):
        own = own.query("method == 'rmc_how'")
        ratios = (own["oracle_rmse"] / own["rmse"]).groupby(own["snr_db"]).agg(gmean)
        np.testing.assert_allclose(lines(axes)["Oracle"].get_ydata(), ratios)
        assert len(axes.lines) == 3


def test_the_bars_of_a_ratio_are_those_of_its_logarithm(tmp_path, figures):
    assert run(tmp_path, *SMALL) == 0
    errors = numbers(tmp_path).pivot(index=["snr_db", "trial"], columns="method", values="rmse")
    logs = np.log(errors["hq_asd"] / errors["rmc_how"]).groupby("snr_db")
    ends = np.exp([logs.mean() - logs.agg(sem), logs.mean() + logs.agg(sem)]).T
    bars = figures[0].axes[1].collections[1].get_segments()
    np.testing.assert_allclose(np.array(bars)[:, :, 1], ends, rtol=1e-10)


def test_convergence_names_what_each_method_tracks_and_counts_the_warm_up(tmp_path, figures):
    assert run(tmp_path, "experiment=convergence", *TINY, "methods=[rmc_how,hq_asd,sl_half]") == 0
    panels = {axes.get_ylabel(): lines(axes) for axes in figures[0].axes}
    assert list(panels) == ["Objective $E$", "Residual norm $J$", "Constraint violation", "RMSE"]
    assert [len(drawn) for drawn in panels.values()][:3] == [1, 1, 1]
    warm_up = numbers(tmp_path).query("method == 'rmc_how'")["warmup_iterations"].mean()
    assert panels["Objective $E$"]["RMC-HOW"].get_xdata()[0] == warm_up + 1 > 2
    assert panels["RMSE"]["RMC-HOW"].get_xdata()[0] == 1
    assert "**Constraint violation, mean" in (tmp_path / "summary.md").read_text()


def test_size_and_lower_panel_also_when_redrawn(tmp_path, figures):
    keys = ["figure.width=7", "figure.height=2.5", "figure.lower_panel=false"]
    shutil.copytree(DATA / "run-format-1", tmp_path / "old")
    assert run(tmp_path, *SMALL, *keys) == run(tmp_path, f"redraw={tmp_path}/old", *keys) == 0
    assert [(*one.get_size_inches(), len(one.axes)) for one in figures] == [(7, 2.5, 1)] * 2


def test_an_omitted_method_has_no_curve_and_stays_in_the_tables(tmp_path, figures):
    assert run(tmp_path, *SMALL, "methods=[rmc_how,hq_asd]", "figure.omit=[hq_asd]") == 0
    labels = {line.get_label() for axes in figures[0].axes for line in axes.lines}
    assert "RMC-HOW" in labels and "HQ-ASD" not in labels
    assert "HQ-ASD" in (tmp_path / "summary.md").read_text()
    assert run(tmp_path, *SMALL, "figure.omit=[hq_sad]") == 2


def test_a_reference_that_the_user_never_set_need_not_run(tmp_path, figures):
    arguments = ["experiment=real_tables", "methods=[rmc_how,hq_asd]", "grid.table=[iris]"]
    assert run(tmp_path, *arguments, "trials=2") == 0
    assert set(pd.read_csv(tmp_path / "paired.csv")["reference"]) == {"rmc_how"}


def test_an_added_key_may_serve_an_interpolation(tmp_path, figures):
    assert run(tmp_path, *SMALL, "+side=35", "problem.m=${side}") == 0
    assert set(numbers(tmp_path)["m"]) == {35}


def test_latex_has_symbols_the_best_in_bold_a_caption_and_a_label(tmp_path, figures):
    run(tmp_path, *SMALL, "methods=[sl_half,rmc_how]", "tune=true")
    text = (tmp_path / "summary.tex").read_text()
    rows = {line.partition(" &")[0]: line for line in text.split("\n\n")[0].splitlines()}
    assert [rows[name].count(r"\textbf") for name in ("(S+L)$_{1/2}$", "RMC-HOW", "Oracle")] == [
        0,
        2,
        0,
    ]
    for part in (
        r"\begin{table}",
        r"\caption{Experiment rmse\_vs\_snr: RMSE",
        r"\label{tab:rmse_vs_snr:rmse}",
        r"$\rho$=1",
    ):
        assert part in text
    assert text.isascii()


@pytest.mark.parametrize(
    ("points", "methods", "shown", "parts"),
    [
        (2, 9, "{table}[!t]\n\\caption{RMSE, mean $\\pm$", 1),
        (4, 9, "0.0123(4)", 1),
        (9, 2, "SNR (dB) & Method 0 & Method 1", 1),
        (7, 9, "{table*}", 1),
        (30, 20, "(continued)", 2),
    ],
)
def test_latex_takes_one_column_where_it_can(points, methods, shown, parts):
    row = {(point,): Cell("0.0123", "0.0004") for point in range(points)}
    cells = {f"Method {k}": row for k in range(methods)}
    text = latex(Table("rmse", "RMSE, mean ± standard error", ["snr_db"], cells), "run")
    assert shown in text and text.count(r"\caption") == parts
    assert text.count("0.0123") == points * methods


def test_a_users_name_stays_text_in_latex():
    table = Table("rmse", "RMSE", ["table"], {"a_b": {(r"[$\input{x}$]~5%.csv",): Cell("1")}})
    escaped = r"{[}\$\textbackslash{}input\{x\}\${]}\textasciitilde{}5\%.csv"
    assert escaped in latex(table, "run") and r"a\_b" in latex(table, "run")


def test_labels_tell_methods_apart_and_follow_their_settings(tmp_path):
    both = [*SMALL, "methods=[rmc_hop06,rmc_hop03]"]
    assert run(tmp_path, *both, "method.rmc_hop06.loss.p=0.9") == 0
    assert "RMC-HOP (p=0.9)" in (tmp_path / "summary.md").read_text()
    assert run(tmp_path, *both, "+solver_grid.loss.p=[0.5,1]") == 0
    text = (tmp_path / "summary.md").read_text()
    assert "RMC-HOP [rmc_hop06]" in text and "RMC-HOP [rmc_hop03]" in text and "(p=" not in text


def test_the_lower_panel_agrees_with_the_paired_tests_and_loses_no_point(tmp_path, figures):
    assert run(tmp_path, *SMALL, "grid.snr_db=[0,20]", "figure.log_x=true") == 0
    panel = figures[0].axes[1]
    curve = next(line for line in panel.lines if line.get_label() == "HQ-ASD")
    paired = pd.read_csv(tmp_path / "paired.csv")
    assert curve.get_ydata() == pytest.approx(1 + paired["difference_percent"] / 100)
    assert panel.get_xlim()[0] <= 0
    assert run(tmp_path, *SMALL, "grid.snr_db=[10,inf]") == 0
    assert all(len(line.get_xdata()) > 1 for line in figures[1].axes[0].lines)
    assert np.isfinite(figures[1].axes[0].lines[0].get_xdata()).all()


def test_a_redraw_drops_and_renames_methods_and_names_what_it_ignores(tmp_path, capsys):
    assert run(tmp_path, *SMALL) == 0
    changes = ["methods=[hq_asd]", "method.hq_asd.plot.label='\N{GREEK SMALL LETTER ETA}-HQ'"]
    assert run(tmp_path, f"redraw={tmp_path}", *changes, "trials=9") == 0
    text = (tmp_path / "summary.tex").read_text("utf-8")
    assert r"$\eta$-HQ" in text and "RMC" not in text and "trials" in capsys.readouterr().err
    assert run(tmp_path, f"redraw={tmp_path}", "methods=[regl1]") == 2
