"""Dates, roles, and what other libraries' conventions promise."""

from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import rmc
from rmc.tables.checking import check_input
from rmc.tables.dates import parse_dates
from rmc.tables.further import Applier

RNG = np.random.default_rng(0)
WAVE = np.sin(np.arange(120) / 6)
TABLE = pd.DataFrame(
    20 + np.outer(WAVE, [1, 2, 3]) + RNG.normal(0, 0.05, (120, 3)), columns=list("abc")
).round(2)


def seconds(stamps):
    return (stamps - pd.Timestamp(0, tz=stamps.tz)) / pd.Timedelta("1s")


def read_further(frame, cut):
    fit = rmc.complete(frame[:cut], random_state=0)
    applier = Applier.from_fit(fit.model.get_fitted_model(), fit.observations, fit.flagged)
    return fit.observations.calendar.times, applier._read_rows(frame[cut:], None).calendar.times


@pytest.mark.parametrize(
    ("start", "step", "form"),
    [("2024-02-04", "D", "%d/%m/%Y"), ("2024-02-04", "D", "%m/%d/%Y"), ("1941-01", "MS", "%b-%y")],
)
def test_further_rows_are_dated_as_the_fitted_ones_were(start, step, form):
    stamps = pd.date_range(start, periods=120, freq=step)
    fitted, further = read_further(TABLE.assign(when=stamps.strftime(form)), 119)
    assert further[0] - fitted[-1] == (stamps[-1] - stamps[-2]).total_seconds()


def test_further_rows_stay_in_the_century():
    stamps = pd.date_range("1959-06", periods=120, freq="MS")  # the last five are of 1969
    fitted, further = read_further(TABLE.assign(when=stamps.strftime("%b-%y")), 115)
    assert further[0] - fitted[-1] == 31 * 86400


@pytest.mark.parametrize("step", ["D", "h"])
@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pl.from_pandas, pa.table, lambda own: own.astype({"when": str})]
)
def test_steps_stay_even_when_the_clocks_change(step, convert):
    stamps = pd.date_range("2024-03-28", periods=120, freq=step, tz="Europe/Rome")
    fitted, further = read_further(convert(TABLE.assign(when=stamps)), 119)
    assert set(np.diff([*fitted, *further])) == {86400 if step == "D" else 3600}


@pytest.mark.parametrize("order", ["rising", "falling", "shuffled", "long"])
def test_two_digit_years_follow_the_series(order):
    stamps = pd.date_range("1880" if order == "long" else "1960", "2010", freq="YS")
    stamps = {"falling": stamps[::-1], "shuffled": stamps[RNG.permutation(len(stamps))]}.get(
        order, stamps
    )
    np.testing.assert_array_equal(parse_dates(stamps.strftime("%b-%y")).times, seconds(stamps))


def role_of(name, values, **options):
    fit = rmc.complete(TABLE.assign(**{name: values}), random_state=0, **options)
    return fit.summary()["role"][name]


@pytest.mark.parametrize(
    ("name", "values", "role"),
    [
        ("time", np.ceil(RNG.exponential(300, 120)), "measurement"),  # days of follow-up
        ("time", np.ceil(RNG.exponential(6, 120)), "measurement"),  # months of it
        ("day", np.ceil(RNG.exponential(300, 120)), "measurement"),
        ("time", np.tile([0, 1, 3, 6, 12, 24], 20), "time"),  # visits
        ("time", RNG.permutation(120), "time"),
        ("time", 1_700_000_000 + RNG.integers(10**6, size=120), "time"),
        *[
            (name, np.where(WAVE > 0.99, np.nan, WAVE.round(1)), "measurement")
            for name in ("Id", "code", "year")
        ],
    ],
)
def test_a_name_needs_the_values_that_go_with_it(name, values, role):
    assert role_of(name, values) == role


def test_a_kind_overrules_the_name_and_the_values_or_says_that_it_cannot():
    for name in "time", "id", "count":
        assert role_of(name, np.arange(120)) != "measurement"
        assert role_of(name, np.arange(120), kinds={name: "count"}) == "measurement"
    with pytest.warns(rmc.DataWarning, match="'when' is not fitted"):
        role_of("when", pd.date_range("2020", periods=120), kinds={"when": "positive"})


def test_codes_declared_categories_keep_their_spelling():
    codes = pd.DataFrame(dict.fromkeys("abc", np.where(WAVE > 0, "002", "004")))
    holed = codes.mask(np.eye(120, 3, dtype=bool)[::-1])
    filled = rmc.complete(holed, kinds=dict.fromkeys(codes, "category"), random_state=0).filled()
    assert filled.equals(codes)


def with_column(column):
    return pa.table(TABLE).append_column("x", column)


def test_arrows_rarer_types():
    words = pa.array(["u", "v", None] * 40, pa.string_view())
    levels = pa.DictionaryArray.from_arrays([0, 1, 2] * 40, ["u", None, "v"])
    for column, left in (words, 40), (levels, 0), (pa.nulls(120), 120):
        table = with_column(column)
        assert rmc.complete(table, 1, "huber").filled()["x"].null_count == left
        frame = table.to_pandas(types_mapper=pd.ArrowDtype)
        filled = rmc.complete(frame, 1, "huber").filled()["x"].tolist()
        assert sum(map(pd.isna, filled)) == left and (left == 120 or filled[0] == "u")
    nulls = pl.from_pandas(TABLE).with_columns(x=None)
    assert check_input(nulls)[1].unused == [3]


@pytest.mark.parametrize("width", ["decimal32", "decimal64", "decimal256"])
def test_decimals_of_every_width_stay_decimals(width):
    cells = [None, *(Decimal(f"{x:.2f}") for x in TABLE["a"][1:])]
    table = with_column(pa.array(cells, getattr(pa, width)(8, 2)))
    filled = rmc.complete(table, 1, "huber").filled()
    assert filled.schema == table.schema and filled["x"].to_pylist()[1:] == cells[1:]
    assert filled["x"].null_count == 0


def test_results_are_not_saved_in_their_inputs_packing(tmp_path):
    packing = {"dtype": "int16", "scale_factor": 2e-4, "add_offset": 20, "_FillValue": -32767}
    array = xr.DataArray(TABLE.to_numpy(), name="t", attrs={"units": "K"})
    array.to_netcdf(tmp_path / "in.nc", engine="scipy", encoding={"t": packing})
    fit = rmc.complete(xr.load_dataarray(tmp_path / "in.nc", engine="scipy"), random_state=0)
    for result in fit.interval()[1], fit.outlier_probability:
        result.to_netcdf(tmp_path / "out.nc", engine="scipy")
        assert xr.load_dataarray(tmp_path / "out.nc", engine="scipy").equals(result)
    assert fit.filled().attrs == {"units": "K"} and not fit.outlier_probability.attrs


def test_the_imputer_gives_pandas_numbers_for_a_polars_frame():
    frame = pl.from_pandas(TABLE).with_columns(name=pl.lit("n"))
    result = rmc.RobustImputer().set_output(transform="pandas").fit_transform(frame)
    assert result[list("abc")].equals(TABLE)


def test_dask_with_merged_partitions_typed_suspects_and_no_array_of_groups(tmp_path):
    table = TABLE.sample(frac=1, random_state=0).reset_index(drop=True)
    fit, table.loc[50, "b"] = rmc.complete(table, random_state=0), 99
    wide = table.assign(**dict.fromkeys("defghijkl", 1.0))
    dd.from_pandas(wide, npartitions=8).to_parquet(tmp_path / "in")
    rows = dd.read_parquet(tmp_path / "in", calculate_divisions=True)[list("abc")].round(2)
    lazy = fit.apply(rows)
    assert lazy.filled().compute().equals(table)
    lazy.suspects().to_parquet(tmp_path / "out")
    worst = lazy.suspects().nlargest(1, "probability").compute()
    assert worst[["column", "first", "value"]].to_numpy().tolist() == [["b", 50, 99]]
    with pytest.raises(ValueError, match="for a Dask frame, groups must name"):
        fit.apply(rows, groups=np.zeros(120))
