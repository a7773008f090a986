"""The input layer that every method shares, and the forms that results come back in."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from helpers import damaged, relative
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import rmc
from rmc.tables.checking import check_input

methods = pytest.mark.parametrize("method", ["auto", "how"])
cells = st.sampled_from([np.nan, 0.0]) | st.floats(allow_nan=False, allow_infinity=False)
matrices = hnp.arrays(float, hnp.array_shapes(min_dims=2, max_dims=2), elements=cells).filter(
    lambda X: not np.isnan(X).all()
)


def contents(form):
    return repr(np.asarray(form.data if sp.issparse(form) else form).tolist())


@given(matrices)
def test_every_form_gives_the_same_observations(X):
    seen = ~np.isnan(X)
    poisoned, wordy = np.where(seen, X, np.inf), np.where(seen, X.astype(object), "never read")
    rows, cols = (index[::-1] for index in np.nonzero(seen))
    coo = sp.coo_array((X[rows, cols], (rows, cols)), X.shape)
    for form, mask in [
        (X, None),
        (np.asfortranarray(X), None),
        (X.astype(">f8"), None),
        (np.where(seen, X, None).tolist(), None),
        (poisoned, seen),
        (wordy, seen.astype(int)),
        (np.ma.array(poisoned, mask=~seen), None),
        (np.ma.array(wordy, mask=~seen), np.ones(X.shape, bool)),
        (pd.DataFrame(X).astype("Float64"), None),
        (pd.DataFrame(wordy), pd.DataFrame(seen)),
        *((form, None) for form in (coo, coo.tocsr(), sp.csc_matrix(coo))),
    ]:
        before = contents(form)
        data = check_input(form, mask)[0]
        np.testing.assert_array_equal(data.to_dense(np.nan), X)
        assert contents(form) == before


@methods
def test_a_dataframe_comes_back_as_it_went_in(method):
    X = (10 * damaged(n=8, rank=2, observed=0.9).X).round()
    frame = pd.DataFrame(X, pd.date_range("2025", periods=60)[::-1], list("hgfedcbb"))
    frame = frame.astype({"h": "Int64", "g": "float32", "f": "Float64", "e": object})
    frame["d"] = [None if np.isnan(x) else Decimal(x) for x in X[:, 4]]
    before = frame.copy(deep=True)
    fit, plain = (rmc.complete(table, 2, method, random_state=0) for table in (frame, X))
    for name in "to_dense", "filled", "cleaned":
        expected = pd.DataFrame(getattr(plain, name)(), frame.index, frame.columns)
        pd.testing.assert_frame_equal(getattr(fit, name)(), expected)
    pd.testing.assert_frame_equal(
        fit.outliers, pd.DataFrame(plain.outliers, frame.index, frame.columns)
    )
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("X", "mask", "message"),
    [
        (pd.DataFrame({"a": [1, 2, 3], "b": [4, "x", 6]}), None, "column 'b' is not numeric"),
        (pd.DataFrame({"site": ["x", "y"]}), None, "column 'site' is not numeric"),
        (pd.DataFrame({"when": pd.date_range("2025", periods=2)}), None, "column 'when' is not"),
        (
            pd.DataFrame({"a": [1, np.inf]}, ["p", "q"]),
            None,
            "infinite value at row 'q', column 'a'",
        ),
        (np.array([[1, 2], [-np.inf, 4]]), None, "infinite value at row 1, column 0"),
        (sp.coo_array(([np.inf], ([2], [1]))), None, "infinite value at row 2, column 1"),
        (np.ones((2, 2), complex), None, "not numeric"),
        (np.full((2, 2), np.nan), None, "no observations"),
        (np.ones((0, 2)), None, "no observations"),
        (np.ones(3), None, "two dimensions"),
        ([[1, 2], [3]], None, "two dimensions"),
        (np.ones((2, 2)), np.ones((2, 3), bool), "mask has shape"),
        (np.ones((2, 2)), np.full((2, 2), 0.5), "mask must hold"),
        (
            pd.DataFrame({"a": [1], "b": [2]}),
            pd.DataFrame({"b": [True], "a": [False]}),
            "same index",
        ),
        (sp.eye_array(2), np.ones((2, 2), bool), "takes no mask"),
        (
            sp.coo_array(([1, 2], ([0, 0], [1, 1]))),
            None,
            "row 0, column 1 is stored more than once",
        ),
        (sp.csr_array(([1, 2], [1, 1], [0, 2])), None, "row 0, column 1 is stored more than once"),
    ],
)
def test_bad_input_is_named(X, mask, message):
    with pytest.raises(ValueError, match=message):
        rmc.complete(X, mask=mask)


def test_sparse_input_is_not_changed_or_shared():
    X = sp.csr_array(([3.0, 0.0, np.nan], [2, 0, 1], [0, 2, 3]))  # unsorted
    np.testing.assert_array_equal(check_input(X)[0].to_dense(-1), [[0, -1, 3], [-1, -1, -1]])
    assert X.indices.tolist() == [2, 0, 1]
    X = sp.csr_array(np.eye(2))
    assert not np.shares_memory(check_input(X)[0].values, X.data)
    assert check_input(sp.dia_array(([[1.0, 0.0, 2.0]], [0]), (3, 3)))[0].values.tolist() == [
        1,
        0,
        2,
    ]


@methods
def test_filled_cleaned_and_predict_agree(method):
    problem = damaged(size=30)
    fit = rmc.complete(problem.X, 3, method, random_state=0)
    estimate = fit.to_dense()
    assert (fit.filled() == np.where(problem.seen, problem.X, estimate)).all()
    assert (fit.cleaned() == np.where(problem.seen & ~fit.outliers, problem.X, estimate)).all()
    np.testing.assert_allclose(fit.predict(*np.indices(estimate.shape)), estimate)
    assert fit.predict(-1, 2) == pytest.approx(estimate[-1, 2])
    assert (pickle.loads(pickle.dumps(fit)).cleaned() == fit.cleaned()).all()
    with pytest.raises(IndexError, match="column 40"):
        fit.predict(0, 40)


def test_only_auto_has_standard_errors():
    with pytest.raises(ValueError, match="auto"):
        rmc.complete(damaged().X, 3, "how").std(0, 0)


@methods
def test_a_complete_matrix_has_its_outliers_found(method):
    problem = damaged(observed=1, size=30)
    fit = rmc.complete(problem.X, 3, method, random_state=0)
    assert (fit.filled() == problem.X).all()
    assert fit.outliers[np.abs(problem.X - problem.truth) > 6 * problem.sigma].all()


@methods
def test_empty_rows_and_columns_keep_their_place(method):
    problem = damaged()
    frame = pd.DataFrame(problem.X).add_prefix("c")
    frame.loc[5], frame["c7"] = np.nan, np.nan
    with pytest.warns(rmc.DataWarning) as caught:
        filled = rmc.complete(frame, 3, method, random_state=0).to_dense()
    assert [str(warning.message) for warning in caught] == [
        "no observations in row 5: filled with each column's mean estimate",
        "no observations in column 'c7': filled with each row's mean estimate",
    ]
    np.testing.assert_allclose(filled.loc[5], filled.drop(5).mean())
    np.testing.assert_allclose(filled["c7"], filled.drop(columns="c7").mean(axis=1))
    rest = np.ix_(np.arange(60) != 5, np.arange(40) != 7)
    assert relative(filled.to_numpy()[rest], problem.truth[rest]) < 0.05


@methods
def test_bounds_clip_estimates_and_never_observations(method):
    problem, high = damaged(), np.linspace(0, 2, 40)
    free, bounded = (
        rmc.complete(problem.X, 3, method, None, 0, bounds=b) for b in (None, (-1, high))
    )
    assert (bounded.to_dense() == free.to_dense().clip(-1, high)).all()
    np.testing.assert_allclose(bounded.predict(3, np.arange(40)), bounded.to_dense()[3])
    assert (bounded.filled()[problem.seen] == problem.X[problem.seen]).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda Z: rmc.complete(Z),
        lambda Z: rmc.complete(Z.astype(object)),
        lambda Z: rmc.complete(Z.real, bounds=(0, Z[0, 0])),
        lambda Z: rmc.Observations.from_dense(Z),
        lambda Z: rmc.Observations.from_dense(Z.real).with_values(Z.ravel()),
    ],
)
def test_complex_numbers_are_refused_by_name(call):
    with pytest.raises(ValueError, match="complex"):
        call(np.full((4, 3), 1 + 2j))
