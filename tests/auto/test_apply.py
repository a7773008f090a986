"""Long tables in chunks, further rows, and Dask."""

import logging
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster
from helpers import DATA, damaged, relative
from scipy.signal import lfilter

import rmc
from rmc.auto import limits
from rmc.data import progress
from rmc.kernels.ahead import list_signatures
from rmc.kernels.jit import before_compiling, kernel

pytestmark = pytest.mark.filterwarnings("ignore::rmc.DataWarning")


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def log(m=2400):
    rng = np.random.default_rng(0)
    wander = lfilter([0.2], [1, -0.97], rng.standard_normal((m, 4)), axis=0)
    days = np.sin(np.arange(m)[:, None] * np.pi / 12 + np.arange(3))
    values = 9 + days + wander[:, :1] + 0.3 * wander[:, 1:] + rng.normal(0, 0.03, (m, 3))
    truth = pd.DataFrame(values, pd.date_range("2025", periods=m, freq="h"), list("abc"))
    return truth, truth.mask((rng.random((m, 3)) < 0.1) | (np.arange(m) % 90 > 85)[:, None])


def shop(m=1200):
    rng = np.random.default_rng(0)
    town, size = rng.integers(20, size=m), rng.lognormal(4, 0.4, m)
    own = (rng.normal(200, 30, 20)[town] + size + rng.normal(0, 2, m)).round()
    truth = pd.DataFrame({"town": [f"t{k}" for k in town], "size": size, "own": own})
    truth["rest"] = rng.poisson(40, m) * 1.0
    truth["all"] = truth["own"] + truth["rest"]
    return truth, truth.mask((rng.random(truth.shape) < 0.15) & (np.arange(5) > 0))


def error(table, truth):
    return np.sqrt(((table - truth) ** 2).to_numpy().mean())


@pytest.fixture(scope="module")
def first_half():
    return pickle.loads(pickle.dumps(complete(log()[1][:1200])))


def test_the_second_half_of_a_series_is_filled_as_by_a_fit_to_all(first_half):
    truth, X = (own[1200:] for own in log())
    fit = first_half.apply(X)
    assert error(fit.filled(), truth) < 1.1 * error(complete(log()[1]).filled()[1200:], truth)
    low, high = fit.interval()
    assert 0.85 < ((low < truth) & (truth < high)).to_numpy()[X.isna()].mean() < 0.95
    assert fit.summary()["filled"].equals(X.isna().sum()) and fit.findings == first_half.findings
    shuffled = first_half.apply(X.sample(frac=1, random_state=0)).filled().sort_index()
    np.testing.assert_allclose(shuffled, fit.filled(), atol=1e-6)


def test_the_next_hour_is_forecast_and_tomorrow_is_checked(first_half):
    truth, X = log()
    assert error(first_half.apply(truth[1200:1201] * np.nan).filled(), truth[1200:1201]) < 0.5
    new = X[1200:1400].copy()
    new.iloc[10, 1], new.iloc[60:120, 0] = 30, 9.5
    found = first_half.apply(new).suspects().query("flagged")
    assert found[["column", "fault"]].to_numpy().tolist() == [["a", "stuck"], ["b", "too high"]]


def test_new_rows_of_a_table_keep_its_labels_rules_and_options():
    truth, X = shop()
    fit = complete(pl.from_pandas(X[:800]), missing={"size": -1}, gaps={"size": "keep"})
    new = X[800:].assign(town=X["town"].str.upper()).fillna({"size": -1})[::-1]
    filled = fit.apply(new).filled()
    assert filled["town"].equals(new["town"]) and filled["size"].isna().equals(new["size"] < 0)
    assert (filled["own"] + filled["rest"] - filled["all"]).abs().max() < 1e-6
    hard = new[["own", "all"]].isna().all(axis=1) & (new["size"] > 0)
    assert error(filled["own"][hard], truth["own"][800:][::-1][hard]) < 15  # towns differ by 30
    pd.testing.assert_frame_equal(fit.apply(new[5:6]).filled(), filled[5:6], rtol=1e-4)
    assert fit.apply(new[:3].assign(town="elsewhere")).filled()["own"].notna().all()


def test_a_panel_goes_on_in_each_of_its_groups():
    rng = np.random.default_rng(0)
    levels = rng.normal(0, 50, (1, 12, 2)) + rng.standard_normal((40, 12, 2)).cumsum(axis=0)
    truth = pd.DataFrame(levels.reshape(-1, 2), columns=["x", "y"])
    truth = truth.assign(site=list("abcdefghijkl") * 40, year=np.arange(1980, 2020).repeat(12))
    new = truth[-12:-4][::-1].assign(x=np.nan, y=np.nan)
    filled = complete(truth[:-12], groups="site").apply(new).filled()
    assert (filled["x"] - truth["x"]).abs().max() < 4


@pytest.mark.parametrize("rank", [None, 3])
def test_the_low_rank_model_takes_new_rows_too(rank):
    problem = damaged(300, 40, observed=0.8)
    fit = complete(problem.X[:200], rank=rank).apply(problem.X[200:])
    assert relative(fit.cleaned(), problem.truth[200:]) < 0.07 and fit.U.shape == (100, 3)
    assert np.all(np.less(*fit.interval()))


def test_rows_that_do_not_match_are_refused(first_half):
    new = log()[1][1200:1210]
    for call, message in (
        (lambda: first_half.apply(new[["b", "a", "c"]]), "must have the columns"),
        (lambda: first_half.apply(np.ones((4, 2))), "must have 3 columns"),
        (lambda: complete(new, rank=1, method="how").apply(new), 'need method="auto"'),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_completions_of_the_last_release_take_new_rows():
    old = pickle.loads((DATA / "release-2/completion.pickle").read_bytes())
    rows = old.filled()[:5]
    np.testing.assert_array_equal(old.apply(rows).filled(), rows)


def test_a_long_table_is_learnt_from_a_sample_and_pickles_small(monkeypatch):
    truth, X = (own.assign(rest=own["size"] ** 2 / 99) for own in shop(6000))
    truth = truth.drop(columns="town")
    whole = complete(X)
    monkeypatch.setattr(limits, "SAMPLE_CELLS", 1)
    fit = complete(X)
    assert error(fit.filled()[truth.columns], truth) < 1.1 * error(
        whole.filled()[truth.columns], truth
    )
    assert fit.findings == whole.findings
    assert not pickle.loads(pickle.dumps(fit)).model.posterior.rows.covariance.strides[0]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=2, processes=False, threads_per_worker=1, **options) as cluster,
        Client(cluster),
    ):
        yield


@pytest.mark.parametrize("kind", ["series", "table"])
def test_dask_is_lazy_and_gives_what_memory_does(kind, client, first_half, monkeypatch):
    monkeypatch.setattr(limits, "SAMPLE_CELLS", 1)
    monkeypatch.setattr(limits, "MIN_SAMPLE_ROWS", 300)
    X = log()[1] if kind == "series" else shop(2400)[1]
    fit, new, read = first_half if kind == "series" else complete(X[:1200]), X[1200:].copy(), []
    new.iloc[700, 2] *= 10
    frame = dd.from_pandas(new, npartitions=7)
    assert (
        fit.apply(frame.map_partitions(lambda part: 1 / len(read), meta=frame._meta)).filled()
        is not None
    )
    lazy, eager = fit.apply(frame), fit.apply(new)
    pd.testing.assert_frame_equal(
        lazy.cleaned().compute(), eager.cleaned(), rtol=1e-5, check_dtype=False
    )
    assert lazy.outliers.compute().equals(eager.outliers) and eager.outliers.iloc[700, 2]
    assert len(lazy.suspects().compute()) == len(eager.suspects())


def test_a_table_too_wide_for_some_predictors_says_so():
    assert "no mixture models" in complete(damaged(30, 450).X).findings[-1]


def test_compiling_is_reported(caplog, capsys, tmp_path):
    (source := tmp_path / "fresh.py").write_text("def double(x):\n    return 2 * x\n")
    exec(compile(source.read_text(), str(source), "exec"), names := {"__name__": "__main__"})
    with caplog.at_level(logging.DEBUG, "rmc"), progress.shown(True):
        assert kernel(names["double"])(2) == 4
        for listener in 100 * before_compiling:
            listener()
    assert "compiling" in caplog.text and capsys.readouterr().err.count("compiling") == 1


def test_the_kernels_that_are_compiled_ahead_have_no_other_signature(first_half):
    for ahead, signature in list_signatures().items():
        assert ahead.signatures == [signature]


def test_a_model_of_clean_rows_still_flags_a_wrong_reading_and_no_sound_one():
    rng = np.random.default_rng(0)
    X = 20 + np.outer(rng.standard_normal(1200), [1, 2, 3, 2]) + rng.normal(0, 0.05, (1200, 4))
    fit, further = rmc.complete(X[:200], random_state=0), X[200:].copy()
    further[[5, 6], 1] += [1, 80]
    applied = fit.apply(further)
    assert not fit.outliers.any() and np.argwhere(applied.outliers).tolist() == [[5, 1], [6, 1]]
    np.testing.assert_allclose(applied.cleaned(), X[200:], atol=0.3)
