"""The default solver as a scikit-learn transformer."""

from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from rmc.api import solve_checked
from rmc.auto import Auto
from rmc.data.inputs import bounded, observe
from rmc.data.observations import Observations
from rmc.data.state import load, public, save
from rmc.kernels.arrays import Floats


@public
class RobustImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill missing values from a low-rank model that outliers do not disturb.

    `fit` learns the columns' part of the model of `rmc.Auto`. `transform` then fits each row
    on its own against that frozen model, so rows never affect each other.

    Parameters
    ----------
    rank : int, optional
        Found from the data by default.
    replace_outliers : bool
        Whether `transform` also replaces the values that it judges wrong.
    bounds : (low, high), optional
        The range of the estimates, as in `rmc.complete`.
    max_rank, tol, max_iter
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
    ) -> None:
        self.rank = rank
        self.replace_outliers = replace_outliers
        self.bounds = bounds
        self.max_rank = max_rank
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> "RobustImputer":
        """Learn the model from a table in which NaN marks what is missing."""
        data = bounded(self._observe(X, reset=True), self.bounds)
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31)
        solver = Auto(max_rank=self.max_rank, tol=self.tol, max_iter=self.max_iter)
        fit: Any = solve_checked(data, self.rank, solver, seed)
        self.rank_, self.converged_, self.n_iter_ = fit.rank, fit.converged, fit.n_iter
        self._model, self._bounds = fit.model.model, data.bounds
        self._unseen = data.column_counts == 0
        return self

    def transform(self, X: Any) -> Floats:
        """The rows with their missing values, and if asked their outliers, estimated."""
        check_is_fitted(self)
        values = self._observe(X, reset=False).to_dense(np.nan)
        # Nothing is known of a column that was empty: its values neither count nor change.
        data = Observations.from_dense(np.where(self._unseen, np.nan, values))
        estimate, flagged = self._model.fit_rows(data)
        estimate[:, self._unseen] = estimate[:, ~self._unseen].mean(axis=1, keepdims=True)
        if self._bounds:
            estimate = estimate.clip(*self._bounds)
        replace = np.isnan(values)
        if self.replace_outliers:
            replace |= data.select(flagged).mask
        return np.where(replace, estimate, values)

    def _observe(self, X: Any, reset: bool) -> Observations:
        if not (hasattr(X, "iloc") or issparse(X) or np.ma.isMaskedArray(X)):
            # scikit-learn's own errors for what is not a table at all
            check_array(X, dtype=None, ensure_all_finite=False)
        data = observe(X, allow_empty=not reset)[0]
        validate_data(self, X, reset=reset, skip_check_array=True)
        return data

    def __getstate__(self) -> dict[str, Any]:
        return save(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(load(state))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags
