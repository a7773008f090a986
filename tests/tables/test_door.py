"""What each column is taken for, and that no way in or out changes a cell that was not edited."""

import inspect
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr

import rmc
from rmc.files.formats import read
from rmc.files.options import ReadOptions
from rmc.kernels.caching import cached_property
from rmc.tables.dates import parse_dates

RNG = np.random.default_rng(3)
WHOLE = pd.DataFrame(
    (50 + RNG.standard_normal((48, 1)) * [5, 7, 9] + RNG.normal(0, 0.1, (48, 3))).round(2),
    columns=["x", "y", "z"],
)
TABLE = WHOLE.mask(np.arange(144).reshape(48, 3) % 25 == 7)
STAMPS = pd.Timestamp("2023-01-05 09:00") + pd.to_timedelta(RNG.integers(5, 99, 48).cumsum(), "h")


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def source_of(text, folder, **options):
    (folder / "t.txt").write_text(text)
    return read(folder / "t.txt", ReadOptions(**options))


@pytest.mark.parametrize(
    "spell",
    [
        lambda d: f"{d.month}/{d.day}/{d.year} {d.hour}:00",
        lambda d: f"{d.day}.{d.month}.{d.year} {d:%H:%M:%S}",
        lambda d: f"{d:%m/%d/%y %I:%M:%S %p}",
        lambda d: f"{d:%A, %B %d, %Y %I:%M %p}",
        lambda d: f"{d:%d-%b-%Y %H:%M}",
        lambda d: d.isoformat() + "Z",
    ],
)
def test_dates_are_read_however_they_are_spelt(spell):
    expected = (STAMPS - pd.Timestamp(0)).total_seconds()
    np.testing.assert_array_equal(parse_dates(list(map(spell, STAMPS))).times, expected)


def test_the_summary_gives_reasons_the_time_and_the_gaps_left():
    frame = TABLE.assign(taken=STAMPS.astype(str), note=["ok", None, None] * 16)
    summary = complete(frame).summary()
    assert summary.attrs["time"] == ["taken"] and summary["left"].tolist() == [0, 0, 0, 0, 32]
    assert summary["reason"][2:].tolist() == ["numbers", "dates, read as the time", "text"]


def test_dates_that_cannot_be_read_get_a_note(command):
    frame = TABLE.assign(taken=[f"{40 + k}/{13 + k}/2020" for k in range(48)])
    with pytest.warns(rmc.DataWarning, match="'taken' is text that looks like dates"):
        complete(frame)
    frame.to_csv("a.csv", index=False)
    assert "Note: column 'taken' is text that looks like dates" in command("a.csv")


@pytest.mark.parametrize("blank", [pd.NaT, pd.array([None] * 48, "string")])
def test_an_empty_column_of_dates_or_text_stays_as_it_is(blank):
    frame = TABLE.assign(spare=blank)
    pd.testing.assert_series_equal(complete(frame).filled()["spare"], frame["spare"])


def test_arrow_keeps_its_levels_types_and_metadata():
    frame = TABLE.assign(
        size=pd.Categorical.from_codes(np.digitize(WHOLE.x, [47, 53]), ["s", "m", "l"], True),
        stars=pd.Categorical(3 + (WHOLE.x > 50)),
        count=WHOLE.y.round().astype("Int64"),
        cost=[Decimal(f"{z:.2f}") for z in WHOLE.z],
    )
    truth, frame.loc[5, ["size", "stars", "count", "cost"]] = frame.copy(), None
    table = pa.Table.from_pandas(frame)
    table = table.cast(table.schema.set(0, table.field(0).with_metadata({"unit": "m"})))
    filled = complete(table).filled()
    assert filled.field(0).metadata == {b"unit": b"m"} and filled["cost"].type == table["cost"].type
    pd.testing.assert_frame_equal(filled.to_pandas()[["size", "stars"]], truth[["size", "stars"]])


def test_bounds_leave_categories_alone():
    truth = pd.Categorical(np.where(WHOLE.x > 50, "big", "small"))
    frame = TABLE.assign(size=truth)
    frame.loc[10:19, "size"] = None
    assert (complete(frame, bounds=(20, 80)).filled()["size"] == truth).sum() >= 46


def test_the_imputer_keeps_a_new_category_in_polars():
    frame = pl.from_pandas(TABLE.assign(size=pd.Categorical(np.where(WHOLE.x > 50, "a", "b"))))
    new = frame[:2].with_columns(size=pl.Series(["c", "a"], dtype=pl.Categorical))
    imputer = rmc.RobustImputer(replace_outliers=True, random_state=0).fit(frame)
    assert imputer.transform(new)["size"].to_list() == ["c", "a"]


def test_a_mask_with_labels_is_aligned_or_refused():
    frame, seen = TABLE.fillna(-1), TABLE.notna()
    expected = complete(TABLE).filled().to_numpy()
    for X, mask in (
        (pl.from_pandas(frame), pl.from_pandas(seen[["z", "x", "y"]])),
        (xr.DataArray(frame), xr.DataArray(seen.iloc[::-1, ::-1]).T),
    ):
        np.testing.assert_allclose(complete(X, mask=mask).filled().to_numpy(), expected)
    with pytest.raises(ValueError, match="same columns"):
        complete(pl.from_pandas(frame), mask=pl.from_pandas(seen.rename(columns={"x": "w"})))


def test_large_integers_stay_exact(command):
    big = 2**60 + RNG.integers(0, 10**6, 48)
    np.save("a.npy", np.column_stack([big, (100 * WHOLE).astype(int)]))
    command("a.npy -o b.npy --exclude 0")
    assert (np.load("b.npy")[:, 0] == big).all()
    mixed = np.array([*big[:2].tolist(), *WHOLE.x[2:]], object)
    assert complete(TABLE.assign(w=mixed)).filled()["w"].tolist() == mixed.tolist()


def test_a_parquet_index_is_never_fitted(command):
    frame = TABLE.set_index(pd.Index([*RNG.permutation(47) + 100, 77_777], name="subject"))
    frame.to_parquet("a.parquet")
    assert "subject (row names)" in command("a.parquet -o b.parquet --replace-outliers")
    assert pd.read_parquet("b.parquet").index.identical(frame.index)


def test_a_conversion_keeps_units_or_says_what_it_loses(command):
    frame = TABLE.assign(x=[f"{x}%" for x in WHOLE.x], note=["n" * 33_000] + ["ok"] * 47)
    Path("a.csv").write_text("A title\n" + frame.to_csv(index=False))
    assert "1 cell(s) have more text" in command("a.csv -o b.xlsx")
    assert openpyxl.load_workbook("b.xlsx").active["A3"].value == frame.x[0]
    said = command("a.csv -o b.parquet")
    assert "'x' is written without its unit, %" in said and "row 1 is left out" in said


def test_new_cells_in_a_sheet_look_like_their_column(command):
    long = TABLE.assign(day=pd.date_range("2024", periods=48)).melt("day").dropna()
    long.to_excel("a.xlsx", index=False)
    book = openpyxl.load_workbook("a.xlsx")
    for cell in book.active["C"][1:]:
        cell.number_format = "0.000"
    book.save("a.xlsx")
    command("a.xlsx --long -o b.xlsx")
    day, _, value = openpyxl.load_workbook("b.xlsx").active[145]
    assert day.is_date and day.value.year == 2024 and value.number_format == "0.000"


def test_small_files_that_would_take_much_are_refused(command):
    TABLE.to_excel("a.xlsx", index=False)
    book = openpyxl.load_workbook("a.xlsx")
    book.active["XA4000"] = "stray"
    book.save("a.xlsx")
    assert "a stray cell" in command("a.xlsx", 2)
    cell = '<t:table-cell office:value-type="float"/>'
    with zipfile.ZipFile("a.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            f'<t:table><t:table-row t:number-rows-repeated="900000">{cell * 300}</t:table-row>',
        )
    assert "900,000 x 300" in command("a.ods", 2)
    text = pa.DictionaryArray.from_arrays(np.zeros(10**5, "i4"), ["n" * 10**4])
    pq.write_table(pa.table({"x": np.arange(10**5) % 7, "note": text}), "a.parquet")
    assert "unpacks to over" in command("a.parquet", 2)


def test_compression_and_its_limit(command):
    TABLE.to_csv("a.csv.gz", index=False)
    command("a.csv.gz --max-mib inf")
    assert "only text tables" in command("a.csv.gz --report r.html.gz", 2)


ROWS = "".join(f"{2000 + k}-01 {k % 5}.5 {k % 7}.25\n" for k in range(12))


@pytest.mark.parametrize(
    "top",
    [
        "# Down from May 12, 2002 until 2003.\nday p q\n",
        "day p q\nUnit kg kg\nReadings 12 12\nKey A1 B1\n",
        "~A day p q\n",
    ],
)
def test_comments_metadata_and_tags_are_no_data(top, tmp_path):
    source = source_of(top + ROWS, tmp_path)
    assert source.labels[1] == ["p", "q"] and source.data.shape == (12, 2)


def test_the_last_line_of_a_comment_is_no_header_by_chance(tmp_path):
    assert source_of("# monthly daily\n# mean peak\n" + ROWS, tmp_path).labels[1] == ["2", "3"]


def test_bands_are_labels(tmp_path):
    text = "age,p,q\n" + "".join(f"{k},{k}.5,1.{k}\n" for k in range(9)) + "9-14,1,2\n15+,3,4\n"
    assert source_of(text, tmp_path).left == {"age": "bands, such as 9-14"}


def test_two_tables_in_a_file_are_filled_each_by_itself(tmp_path):
    text = f"North\nday p q\n{ROWS}\nSouth\nday p q\n{ROWS}".replace(" ", ",")
    with pytest.raises(ValueError, match="with --header 2 and then --header 17"):
        source_of(text, tmp_path)
    assert [source_of(text, tmp_path, header=k).labels[0][::11] for k in (2, 17)] == [
        [3, 14],
        [18, 29],
    ]


def test_a_row_is_a_total_only_if_it_stands_or_adds_up_as_one(tmp_path):
    graded = "grade,p,q\n" + "Average,1.5,2\nGood,4.5,1\nPoor,2.5,7\n" * 3
    assert source_of(graded, tmp_path).data.shape[0] == 9
    summed = "part,p,q\n" + "a,1.5,2\nb,4.5,1\nTotal,6,3\n" * 3
    assert source_of(summed, tmp_path).data.shape[0] == 6


def test_a_cached_property_holds_no_lock_that_a_fork_could_inherit():
    meeting = threading.Barrier(2, timeout=20)  # it breaks unless two are inside at once

    class Waiting:
        @cached_property
        def turn(self):
            return meeting.wait()

    with ThreadPoolExecutor(2) as pool:
        assert {*pool.map(lambda own: own.turn + own.turn, [Waiting(), Waiting()])} == {0, 2}


def test_public_classes_show_their_source_and_marks_their_value():
    assert "class Completion" in inspect.getsource(rmc.Completion)
    with pytest.warns(rmc.DataWarning, match=r"1e\+300 stands"):
        complete(TABLE.assign(x=WHOLE.x.mask(np.arange(48) < 6, 1e300)))
