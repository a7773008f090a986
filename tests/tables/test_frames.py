"""Frames as they are: with text, dates and identifiers, from pandas, Polars, Arrow and xarray."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
import xarray as xr

import rmc

RNG = np.random.default_rng(0)
KIND = RNG.integers(0, 3, 120)
TRUTH = pd.DataFrame(
    {
        "order_id": RNG.permutation(120) + 7000,
        "day": pd.date_range("2025", periods=120),
        "tree": np.array(["ash", "elm", "oak"])[KIND],
        "note": [f"note {k}" for k in range(120)],
        "height": np.array([10.0, 30, 20])[KIND] + RNG.standard_normal(120),
        "other": RNG.standard_normal(120),
    }
)
GAPS = np.arange(120) % 6 == 1
FRAME = TRUTH.assign(
    height=TRUTH["height"].mask(GAPS), tree=TRUTH["tree"].mask(np.arange(120) == 0)
)
LABELS = ["order_id", "day", "tree", "note"]


@pytest.mark.filterwarnings("error")
def test_labels_pass_through_and_text_informs_the_fit():
    fit = rmc.complete(FRAME, random_state=0)
    with pytest.warns(rmc.DataWarning, match="'tree' stay empty"):
        (drawn,) = fit.draws(1)
    for table in (
        fit.filled(),
        fit.cleaned(),
        *fit.interval(),
        drawn,
        pickle.loads(pickle.dumps(fit)).filled(),
    ):
        pd.testing.assert_frame_equal(table[LABELS], FRAME[LABELS])
    assert (fit.filled()["height"] - TRUTH["height"]).abs().max() < 4
    assert fit.outliers.shape == FRAME.shape and np.isnan(fit.predict(0, 0))
    assert list(fit.summary()["verdict"][:5]) == ["passed through"] * 4 + [
        "much better than the median"
    ]


def test_a_result_shares_nothing_with_the_input():
    frame = FRAME.copy()
    filled = rmc.complete(frame, 1, "how", random_state=0).filled()
    filled.index.name, filled.loc[0, "note"] = "renamed", "changed"
    pd.testing.assert_frame_equal(frame, FRAME)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_come_back_as_they_came(convert):
    native = convert(FRAME.astype({"tree": "category", "other": "float32"}))
    fit = rmc.complete(native, random_state=0)
    filled = fit.filled()
    assert type(filled) is type(fit.outliers) is type(native) and filled.schema == native.schema
    back = filled.to_pandas()
    assert (back["tree"].astype(str) == TRUTH["tree"]).all() and back["day"].tolist() == TRUTH[
        "day"
    ].tolist()
    assert (back["height"] - TRUTH["height"]).abs().max() < 4


def test_xarray_keeps_its_labels():
    values = np.outer(np.sin(np.arange(60) / 5), [1, 2, 3])
    array = xr.DataArray(
        values,
        {"time": pd.date_range("2025", periods=60), "site": list("abc")},
        name="flow",
        attrs={"unit": "l/s"},
    )
    fit = rmc.complete(array.where(np.arange(180).reshape(60, 3) % 11 > 0), random_state=0)
    xr.testing.assert_allclose(fit.filled(), array, atol=1e-3)
    assert (
        fit.filled().attrs == array.attrs
        and fit.filled().name == "flow"
        and fit.outliers.dims == array.dims
    )


def test_the_imputer_fills_categories_and_leaves_new_ones():
    frame = FRAME[["tree", "height", "other", "note"]].astype({"tree": "category"})
    imputer = rmc.RobustImputer(random_state=0).fit(frame)
    new = frame[:4].assign(tree=pd.Categorical([None, TRUTH["tree"][1], "yew", TRUTH["tree"][3]]))
    filled = pickle.loads(pickle.dumps(imputer)).transform(new)
    assert filled["tree"].tolist() == [*TRUTH["tree"][:2], "yew", TRUTH["tree"][3]]
    assert filled["height"][1] == pytest.approx(TRUTH["height"][1], abs=4) and filled[
        "note"
    ].equals(new["note"])


def test_in_scikit_learn_what_is_not_stored_is_zero():
    X = np.column_stack([np.eye(3)[KIND], FRAME["height"]])
    filled = rmc.RobustImputer(random_state=0).fit_transform(sp.csr_array(X))
    assert (filled[:, :3] == X[:, :3]).all() and np.abs(filled[:, 3] - TRUTH["height"]).max() < 4


def test_positions_that_compiled_code_cannot_take_are_refused():
    outside = sp.csr_array((np.ones(3), [0, 1, 50_000_000], [0, 2, 3]), shape=(2, 3))
    wide = sp.coo_array(([1.0], ([0], [2**31 + 5])), shape=(2, 2**32))
    for X, message in (outside, "not a valid sparse"), (wide, "a side may be at most"):
        with pytest.raises(ValueError, match=message):
            rmc.complete(X)
