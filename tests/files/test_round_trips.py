"""Drawn frames through every library and every pair of formats: what is not edited stays."""

import io
from datetime import date
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from drawn import awkward, drawn
from openpyxl.utils.escape import unescape

import rmc
from rmc.cli.main import main
from rmc.files.formats import read, render, render_rows
from rmc.files.options import ReadOptions
from rmc.files.source import Edits

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SEEDS = range(16)
FORMATS = ".csv", ".tsv", ".xlsx", ".parquet"
LIBRARIES = {
    "pandas": lambda frame: frame,
    "pandas on Arrow": lambda frame: arrow(frame).to_pandas(
        types_mapper=lambda kind: None if hasattr(kind, "freq") else pd.ArrowDtype(kind)
    ),
    "Polars": lambda frame: polars(frame),
    "Arrow": lambda frame: arrow(frame),
}


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def polars(frame):
    ordered = {"grade": pl.Enum(["low", "mid", "high"])} if "grade" in frame else {}
    periods = {"period": frame["period"].astype(str)} if "period" in frame else {}  # it has none
    return pl.from_arrow(arrow(frame.assign(**periods))).cast(ordered)


def cells(table, name):
    if isinstance(table, pa.Table) and hasattr(table[name].type, "freq"):
        table = table.to_pandas()
    own = table[name].to_pylist() if isinstance(table, pa.Table) else table[name].to_list()
    return [None if pd.isna(cell) else cell for cell in own]


def same(new, old, role):
    """A measurement may be spelt in another way; a label may not."""
    if role == "measurement" or isinstance(old, int):
        number = {"true": 1, "false": 0}.get(str(new).lower(), new)
        return Decimal(str(number)) == Decimal(str(old + 0))
    if isinstance(old, pd.Timestamp):
        return pd.Timestamp(new) == old
    if isinstance(old, date | pd.Period):
        return str(new) == str(old)
    return new == old


def test_the_seeds_draw_every_type_of_column():
    assert {name for seed in SEEDS for name in drawn(seed)[0]} >= {
        *awkward(np.random.default_rng())
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_every_library_gives_back_what_was_not_filled(seed):
    frame, roles = drawn(seed)
    for library, convert in LIBRARIES.items():
        fit = rmc.complete(table := convert(frame), 1, "huber", random_state=0)
        assert fit.summary()["role"].to_dict() == roles, library
        for name, role in roles.items():
            pairs = zip(cells(fit.filled(), name), cells(table, name), strict=True)
            for new, old in pairs:
                if old is None:
                    assert (new is None) == (role in ("label", "time")), (library, name)
                else:
                    assert same(new, old, role), (library, name)
    assert rmc.complete(frame, 1, "huber").filled().index.identical(frame.index)


def saved(frame, path):
    if path.suffix == ".parquet":
        frame.to_parquet(path, index=False)
    elif path.suffix == ".xlsx":
        rows = zip(*(cells(frame, name) for name in frame), strict=True)
        path.write_bytes(render_rows([list(frame), *map(list, rows)], path))
    else:
        frame.to_csv(path, index=False, sep=",\t"[path.suffix == ".tsv"])
    return path


def loaded(content, suffix):
    if suffix == ".parquet":
        return pq.read_table(io.BytesIO(content))
    if suffix == ".xlsx":
        names, *rows = openpyxl.load_workbook(io.BytesIO(content)).active.values
        rows = [[unescape(c) if isinstance(c, str) else c for c in row] for row in rows]
        return pd.DataFrame(rows, columns=names, dtype=object)
    return pd.read_csv(io.BytesIO(content), sep=",\t"[suffix == ".tsv"], dtype=str)


@pytest.mark.parametrize("origin", FORMATS)
@pytest.mark.parametrize("seed", SEEDS)
def test_every_pair_of_formats_keeps_what_was_not_filled(seed, origin, tmp_path):
    frame, roles = drawn(seed)
    source = read(path := saved(frame, tmp_path / f"in{origin}"), ReadOptions())
    fitted = ("measurement", "category") if origin == ".parquet" else ("measurement",)
    assert source.labels[1] == [name for name in roles if roles[name] in fitted]
    rows, cols = source.find_gaps()
    for target in FORMATS:
        content = render(source, Edits(rows, cols, 0 * rows + 1.0), path, tmp_path / f"o{target}")
        table = loaded(content, target)
        for name, role in roles.items():
            for new, old in zip(cells(table, name), cells(frame, name), strict=True):
                if old is None:
                    assert (new is None) == (role not in fitted), (target, name)
                else:
                    assert same(new, old, role), (target, name)


@pytest.mark.parametrize("seed", [0, 4, 8])
def test_the_fills_do_not_depend_on_the_way_in(seed, tmp_path):
    frame = drawn(seed)[0].select_dtypes(exclude="category")
    name = next(name for name in frame if frame[name].dtype == "float64")
    fills = [
        cells(rmc.complete(convert(frame), random_state=0).filled(), name)
        for convert in LIBRARIES.values()
    ]
    for origin in FORMATS:
        path, out = saved(frame, tmp_path / f"in{origin}"), tmp_path / "out.parquet"
        assert main(["complete", str(path), "-o", str(out), "--decimals", "9"]) == 0
        fills.append(cells(pq.read_table(out), name))
    np.testing.assert_allclose(fills, [fills[0]] * len(fills), atol=1e-6)
