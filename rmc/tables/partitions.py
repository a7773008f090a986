"""Further rows that are a Dask DataFrame: nothing is read until a result is computed."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter, methodcaller
from typing import Any

from rmc.estimates.suspects import COLUMNS
from rmc.tables.further import Applier


@dataclass(frozen=True, eq=False, repr=False)
class LazyCompletion:
    """A `Completion` for each partition. Its methods give Dask DataFrames.

    A series is cut where its blocks end, so its partitions differ from the input's.
    """

    parts: list[Any]
    frame: Any
    applier: Applier

    def filled(self) -> Any:
        """As `Completion.filled`."""
        return self._table(methodcaller("filled"))

    def cleaned(self) -> Any:
        """As `Completion.cleaned`."""
        return self._table(methodcaller("cleaned"))

    def to_dense(self) -> Any:
        """As `Completion.to_dense`."""
        return self._table(methodcaller("to_dense"))

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """As `Completion.interval`."""
        return self._table(lambda fit: fit.interval(level)[0]), self._table(
            lambda fit: fit.interval(level)[1]
        )

    def suspects(self) -> Any:
        """As `Completion.suspects`, partition by partition."""
        import pandas as pd

        like = self.applier.told.like
        timed = ["first_time", "last_time"] * bool(like and len(like.timed) == 1)
        return self._mapped(methodcaller("suspects"), pd.DataFrame(columns=[*COLUMNS, *timed]))

    @property
    def outliers(self) -> Any:
        """As `Completion.outliers`."""
        return self._mapped(attrgetter("outliers"), self.frame._meta.isna())

    @property
    def outlier_probability(self) -> Any:
        """As `Completion.outlier_probability`."""
        return self._mapped(
            attrgetter("outlier_probability"), self.frame._meta.isna().astype(float)
        )

    def _table(self, result: Callable[[Any], Any]) -> Any:
        like, meta = self.applier.told.like, self.frame._meta
        kept = {*(like.passive or ()), *(like.categories or ())} if like else set()
        numbers = {name: float for j, name in enumerate(meta.columns) if j not in kept}
        return self._mapped(result, meta.astype(numbers))

    def _mapped(self, result: Callable[[Any], Any], meta: Any) -> Any:
        import dask
        import dask.dataframe as dd

        parts = [dask.delayed(_result)(part, result, meta) for part in self.parts]
        divisions = None if self.applier.model.surroundings[0] else self.frame.divisions
        known = divisions and self.frame.known_divisions and meta.columns.equals(self.frame.columns)
        with dask.config.set({"dataframe.convert-string": False}):
            return dd.from_delayed(parts, meta, divisions if known else None, verify_meta=False)


def lazily(applier: Applier, frame: Any, groups: Any) -> LazyCompletion:
    """Each task of a series takes the rows that the partitions before it left over."""
    from dask import delayed

    shared, (count, margin) = delayed(applier, traverse=False), applier.model.surroundings
    parts, pending, partitions = [], None, frame.to_delayed()
    for k, partition in enumerate(partitions):
        if count:
            last = k == len(partitions) - 1
            rows, pending = delayed(_cut, nout=2)(pending, partition, count, margin, last)
        else:
            rows = (partition, None, None)
        parts.append(delayed(_treated)(shared, rows, groups))
    return LazyCompletion(parts, frame, applier)


def _cut(pending: Any, partition: Any, count: int, margin: int, last: bool) -> tuple[Any, Any]:
    """The whole blocks whose margin has come, with the rows around them; and what is left."""
    import pandas as pd

    before, rows = (
        (None, partition) if pending is None else (pending[0], pd.concat([pending[1], partition]))
    )
    stop = len(rows) if last else max(len(rows) - margin, 0) // count * count
    ready, after = rows.iloc[:stop], None if last else rows.iloc[stop : stop + margin]
    left = (ready.iloc[-margin:].copy() if stop else before, rows.iloc[stop:].copy())
    return (ready, before, after), left


def _treated(applier: Applier, rows: tuple[Any, Any, Any], groups: Any) -> Any:
    return applier(rows[0], groups, *rows[1:]) if len(rows[0]) else None


def _result(fit: Any, result: Callable[[Any], Any], meta: Any) -> Any:
    return meta if fit is None else result(fit)
