"""The default solver as a scikit-learn transformer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from rmc import legacy
from rmc.api import check_kinds, solve_checked
from rmc.auto import Auto
from rmc.data.observations import Observations, check_fits_in_memory
from rmc.data.state import load, public, save
from rmc.kernels.arrays import Floats
from rmc.tables.checking import check_input
from rmc.tables.foreign import to_pandas
from rmc.tables.forms import FrameForm
from rmc.tables.frames import TableSpec
from rmc.tables.inputs import check_positions
from rmc.tables.options import add_bounds
from rmc.tables.roles import NAMED


@public
class RobustImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill missing values from a model that outliers do not disturb.

    `fit` learns the columns' part of the model of `rmc.Auto`. `transform` then fits each row
    on its own against that frozen model, so rows never affect each other. The model includes
    some of the training rows, as neighbours for new ones.

    Parameters
    ----------
    rank : int, optional
        Found from the data by default.
    replace_outliers : bool
        Whether `transform` also replaces the values that it judges wrong.
    bounds : (low, high), optional
        The range of the estimates, as in `rmc.complete`.
    max_rank, tol, max_iter, kinds
        As in `rmc.Auto`.
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    rank_ : int
    converged_ : bool
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if the columns had names.
    """

    _labels: Sequence[int] = ()  # numeric IDs and times: gaps are filled, but outliers are kept
    _framed = True  # whether the columns' roles require `transform` to return a frame

    def __init__(
        self,
        rank: int | None = None,
        *,
        replace_outliers: bool = False,
        bounds: tuple[Any, Any] | None = None,
        max_rank: int = Auto.max_rank,
        tol: float = Auto.tol,
        max_iter: int = Auto.max_iter,
        random_state: Any = None,
        kinds: dict[Any, str] | None = None,
    ) -> None:
        self.rank = rank
        self.replace_outliers = replace_outliers
        self.bounds = bounds
        self.max_rank = max_rank
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.kinds = kinds

    def fit(self, X: Any, y: Any = None) -> "RobustImputer":
        """Learn the model from a table in which NaN marks what is missing."""
        data = add_bounds(self._observe(X, reset=True), self.bounds)
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31)
        solver = Auto(
            lags=(), max_rank=self.max_rank, tol=self.tol, max_iter=self.max_iter, kinds=self.kinds
        )
        fit: Any = solve_checked(data, self.rank, solver, seed)
        self.rank_, self.converged_, self.n_iter_ = fit.rank, fit.converged, fit.n_iter
        self._model, self._bounds = fit.model.fitted_model, data.bounds
        self._unseen = data.column_counts == 0
        return self

    def transform(self, X: Any) -> Any:
        """The rows with their missing values, and if asked their outliers, estimated.

        They come as an array, unless a frame has categories or columns that pass through.
        """
        check_is_fitted(self)
        given = self._observe(X, reset=False)
        values = given.to_dense(np.nan)
        # Nothing is known of a column that was empty: its values neither count nor change.
        data = Observations.from_dense(np.where(self._unseen, np.nan, values))
        result = self._model.predict(data, pools_rows=False)
        estimate, flagged = result.to_dense(), result.flags.flagged
        estimate[:, self._unseen] = estimate[:, ~self._unseen].mean(axis=1, keepdims=True)
        if self._bounds:
            estimate = estimate.clip(*self._bounds)
        wanted = np.isnan(values)
        if self.replace_outliers:
            wanted |= data.select(flagged & ~np.isin(data.cols, self._labels)).mask
        values = np.where(wanted, estimate, values)
        if not (self._framed and hasattr(self, "_roles") and hasattr(X, "columns")):
            return values
        table = given.form.table(values)
        for j in self._labels if hasattr(X, "iloc") else ():
            if not wanted[:, j].any():
                table.isetitem(j, X.iloc[:, j].copy())
        wanted_output = getattr(self, "_sklearn_output_config", {}).get("transform")
        is_pandas_wanted = (wanted_output or get_config()["transform_output"]) == "pandas"
        # scikit-learn would convert another library's frame by way of one array of objects.
        return to_pandas(table) if is_pandas_wanted and not hasattr(X, "iloc") else table

    def _observe(self, X: Any, reset: bool) -> Observations:
        framed = hasattr(X, "columns")
        if not (framed or np.ma.isMaskedArray(X)):
            # scikit-learn's own errors for what is not a table at all
            check_array(X, accept_sparse=True, dtype=None, ensure_all_finite=False)
        validate_data(self, X, reset=reset, skip_check_array=True)
        like = None if reset else self.__dict__.get("_roles", FrameForm(None, None))
        spec = TableSpec(kinds=check_kinds(self.kinds) if reset else {}, like=like)
        # In scikit-learn, an entry that is not stored is a zero.
        data = check_input(_dense(X) if issparse(X) else X, allow_empty=not reset, spec=spec)[0]
        if reset:
            self.__dict__.pop("_roles", None)
            self._labels, form = [], data.form
            if isinstance(form, FrameForm) and (form.passive or form.categories):
                data = self._with_roles(X, form)
        return replace(
            data, context=None, context_levels=()
        )  # new rows would spell their text in other codes

    def _with_roles(self, X: Any, form: FrameForm) -> Observations:
        """Record the columns' roles, and model every numeric column, even an ID or a time."""
        passive, roles = form.passive or {}, form.roles or []
        self._labels = [j for j, own in passive.items() if _holds_numbers(own)]
        others = dict.fromkeys(j for j in passive if j not in self._labels)
        named = any(roles[j][0] == "time" or roles[j][1] == NAMED for j in self._labels)
        self._framed = bool(others or form.categories or named)
        self._roles = FrameForm(None, None, form.categories, others, spelt=form.spelt)
        return check_input(X, spec=TableSpec(like=self._roles))[0]

    def __getstate__(self) -> dict[str, Any]:
        return save(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(load(state, legacy.imputer, "imputer"))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags


def _holds_numbers(cells: Any) -> bool:
    from pandas.api.types import infer_dtype

    return infer_dtype(cells) in ("integer", "floating", "mixed-integer-float", "decimal")


def _dense(X: Any) -> Floats:
    check_positions(X)
    check_fits_in_memory(X.shape, "RobustImputer takes what is not stored for zero, and returns it")
    return np.asarray(X.toarray())
