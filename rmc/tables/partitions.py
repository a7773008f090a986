"""Further rows that are a Dask DataFrame: nothing is read until a result is computed."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from rmc.estimates.suspects import COLUMNS
from rmc.tables.further import Applier


@dataclass(frozen=True, eq=False, repr=False)
class LazyCompletion:
    """A `Completion` for each partition. Its methods give Dask DataFrames.

    A series is cut where its chunks end, so its partitions differ from the input's.
    """

    parts: list[Any]
    frame: Any
    applier: Applier

    def filled(self) -> Any:
        """As `Completion.filled`."""
        return self._map_table(methodcaller("filled"))

    def cleaned(self) -> Any:
        """As `Completion.cleaned`."""
        return self._map_table(methodcaller("cleaned"))

    def to_dense(self) -> Any:
        """As `Completion.to_dense`."""
        return self._map_table(methodcaller("to_dense"))

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """As `Completion.interval`."""
        low = self._map_table(lambda fit: fit.interval(level)[0])
        high = self._map_table(lambda fit: fit.interval(level)[1])
        return low, high

    def suspects(self) -> Any:
        """As `Completion.suspects`, partition by partition."""
        import pandas as pd

        like, rows = self.applier.spec.like, self.frame._meta
        types: dict[str, Any] = dict.fromkeys(COLUMNS, float) | {"flagged": bool, "cells": "int64"}
        types |= {"column": rows.columns.dtype, "fault": pd.Series([""]).dtype}
        types |= dict.fromkeys(["first", "last"], rows.index.dtype)
        if like and len(like.timed) == 1:
            types |= dict.fromkeys(["first_time", "last_time"], rows.dtypes.iloc[like.timed[0]])
        meta = pd.DataFrame(columns=list(types)).astype(types)
        return self._map_parts(lambda fit: fit.suspects().astype(types), meta)

    @property
    def outliers(self) -> Any:
        """As `Completion.outliers`."""
        return self._map_parts(attrgetter("outliers"), self.frame._meta.isna())

    @property
    def outlier_probability(self) -> Any:
        """As `Completion.outlier_probability`."""
        return self._map_parts(
            attrgetter("outlier_probability"), self.frame._meta.isna().astype(float)
        )

    def _map_table(self, extract: Callable[[Any], Any]) -> Any:
        like, meta = self.applier.spec.like, self.frame._meta
        kept = {*(like.passive or ()), *(like.categories or ())} if like else set()
        numbers = {name: float for j, name in enumerate(meta.columns) if j not in kept}
        return self._map_parts(extract, meta.astype(numbers))

    def _map_parts(self, extract: Callable[[Any], Any], meta: Any) -> Any:
        import dask
        import dask.dataframe as dd

        parts = [dask.delayed(_extract_result)(part, extract, meta) for part in self.parts]
        # Dask may have merged some partitions as it optimised the reading.
        is_recut = self.applier.model.series_chunk[0] or len(parts) != self.frame.npartitions
        divisions = None if is_recut else self.frame.divisions
        keeps_divisions = (
            divisions and self.frame.known_divisions and meta.columns.equals(self.frame.columns)
        )
        with dask.config.set({"dataframe.convert-string": False}):
            return dd.from_delayed(
                parts, meta, divisions if keeps_divisions else None, verify_meta=False
            )


def apply_lazily(applier: Applier, frame: Any, groups: Any) -> LazyCompletion:
    """Build the Dask tasks that apply a model to each partition.

    In a series, each task also takes the rows that the partitions before it left over.

    Parameters
    ----------
    applier : Applier
    frame : dask.dataframe.DataFrame
    groups : label or None

    Returns
    -------
    LazyCompletion
    """
    from dask import delayed

    if groups is not None and (hasattr(groups, "to_delayed") or np.ndim(groups)):
        raise ValueError(
            "for a Dask frame, groups must name a column or the index, since the rows of its "
            "partitions are not known; fit with the groups in a column too"
        )
    shared = delayed(applier, traverse=False)
    chunk_rows, margin = applier.model.series_chunk
    partitions = frame.to_delayed()
    parts, pending = [], None
    for k, partition in enumerate(partitions):
        if chunk_rows:
            is_last = k == len(partitions) - 1
            rows, pending = delayed(_cut_blocks, nout=2)(
                pending, partition, chunk_rows, margin, is_last
            )
        else:
            rows = (partition, None, None)
        parts.append(delayed(_apply_to_blocks)(shared, rows, groups))
    return LazyCompletion(parts, frame, applier)


def _cut_blocks(
    pending: Any, partition: Any, chunk_rows: int, margin: int, is_last: bool
) -> tuple[Any, Any]:
    """The whole chunks whose margin has come, with the rows around them; and what is left."""
    import pandas as pd

    before, rows = None, partition
    if pending is not None:
        before, left_over = pending
        rows = pd.concat([left_over, partition])
    stop = len(rows) if is_last else max(len(rows) - margin, 0) // chunk_rows * chunk_rows
    ready = rows.iloc[:stop]
    after = None if is_last else rows.iloc[stop : stop + margin]
    left = (ready.iloc[-margin:].copy() if stop else before, rows.iloc[stop:].copy())
    return (ready, before, after), left


def _apply_to_blocks(applier: Applier, rows: tuple[Any, Any, Any], groups: Any) -> Any:
    ready, before, after = rows
    return applier(ready, groups, before, after) if len(ready) else None


def _extract_result(fit: Any, extract: Callable[[Any], Any], meta: Any) -> Any:
    return meta if fit is None else extract(fit)
