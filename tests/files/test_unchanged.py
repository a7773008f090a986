"""Nothing changes in a file that was not meant to; and rows that are no data get no numbers."""

import datetime
import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl.chart import LineChart, Reference
from openpyxl.comments import Comment
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.table import Table
from running import wait_until

from rmc.files import binary, delimited, formats, parquet, sheet_xml
from rmc.files.options import ReadOptions

WAVE = np.sin(np.arange(40) / 4).round(3)
QUICK = "--method huber --rank 1"


def series(times):
    return pd.DataFrame({"time": times, "a": 5 + WAVE, "b": 9 + 2 * WAVE, "c": 3 * WAVE})


HOURLY = series(pd.date_range("2024-01-01", periods=40, freq="h"))
GAPPY = HOURLY.assign(b=HOURLY["b"].mask(HOURLY.index == 7))


def spoil(monkeypatch, owner, name, change):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **options: change(original, *args, **options))


@pytest.mark.parametrize(
    ("origin", "target"),
    [
        (".csv", ".csv"),
        (".xlsx", ".xlsx"),
        (".parquet", ".parquet"),
        (".csv", ".tsv"),
        (".csv", ".npy"),
    ],
)
def test_a_faulty_writer_writes_nothing_and_says_where(command, monkeypatch, origin, target):
    frame = GAPPY.assign(a=GAPPY["a"].mask(GAPPY.index == 3, 5.125))
    Path(f"in{origin}").write_bytes(
        formats.render_rows([list(frame), *frame.to_numpy().tolist()], Path(f"in{origin}"))
    )

    def shift(table):
        return table.set_column(1, "a", pa.array(frame["a"].replace(5.125, 5.5)))

    spoil(monkeypatch, delimited.Delimited, "render", lambda f, *a: f(*a).replace(b"5.125", b"5.5"))
    spoil(monkeypatch, formats, "write_delimited", lambda f, *a: f(*a).replace(b"5.125", b"5.5"))
    spoil(monkeypatch, sheet_xml, "edit_cells", lambda f, *a: f(*a).replace("5.125", "5.5"))
    spoil(monkeypatch, parquet, "_serialise", lambda f, table, **_: f(shift(table)))
    writer = None, lambda matrix: binary.write_npy(np.where(matrix == 5.125, 5.5, matrix))
    monkeypatch.setitem(formats.MATRICES, ".npy", writer)
    said = command(f"in{origin} -o out{target} {QUICK}", 2)
    assert "would change from '5.125' to '5.5'" in said and not Path(f"out{target}").exists()
    assert f"row {3 if origin == '.parquet' else 5}," in said


def test_int96_times_keep_their_range_their_nanoseconds_and_their_form(command):
    fine = pa.array(np.datetime64("2020-01-01", "ns") + np.arange(40))
    table = pa.table(GAPPY.drop(columns="time")).append_column("fine", fine)
    table = table.append_column("until", pa.array([datetime.datetime(9999, 12, 31)] * 40))
    pq.write_table(table, "in.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    command(f"in.parquet -o out.parquet {QUICK}")
    assert pq.read_table("out.parquet")["fine"].combine_chunks().equals(fine)
    coarse = pq.ParquetFile("out.parquet", coerce_int96_timestamp_unit="us")
    assert coarse.read()["until"].equals(table["until"])
    assert coarse.schema.column(4).physical_type == "INT96"


@pytest.mark.parametrize("step", ["Y", "Q", "M", "W", "D"])
def test_periods_are_times(command, step):
    whole = series(pd.period_range("1980-01-01", periods=40, freq=step)).rename(
        columns={"time": "p"}
    )
    whole.drop([20, 21]).to_parquet("in.parquet", index=False)
    command(f"in.parquet -o out.csv --insert-rows {QUICK}")
    command(f"in.parquet -o out.parquet --insert-rows {QUICK}")
    assert pd.read_csv("out.csv", dtype=str)["p"].tolist() == whole["p"].astype(str).tolist()
    assert pd.read_parquet("out.parquet")["p"].equals(whole["p"])


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
@pytest.mark.parametrize(
    ("step", "start"), [("MS", "2020-07"), ("D", "2024-02-20"), ("h", "2024-03-09")]
)
def test_inserted_rows_keep_their_zones_clock(command, suffix, step, start):
    whole = series(pd.date_range(start, periods=40, freq=step, tz="America/New_York"))
    getattr(whole.drop([18, 30]), f"to_{suffix}")(f"in.{suffix}", index=False)
    command(f"in.{suffix} -o out.{suffix} --insert-rows {QUICK}")
    times = getattr(pd, f"read_{suffix}")(f"out.{suffix}")["time"]
    assert list(map(str, times)) == list(map(str, whole["time"]))


def test_a_required_column_comes_to_allow_the_new_rows_nulls(command):
    old = pa.table(HOURLY.assign(note=list("abcd") * 10).drop([10, 11]).reset_index(drop=True))
    pq.write_table(
        old.cast(pa.schema([own.with_nullable(False) for own in old.schema])), "in.parquet"
    )
    assert "now allows nulls" in command(f"in.parquet -o out.parquet --insert-rows {QUICK}")
    new = pq.read_table("out.parquet")
    assert [own.nullable for own in new.schema] == [False] * 4 + [True]
    assert new["note"].drop_null().equals(old["note"]) and new["note"][10].as_py() is None


def workbook():
    book = openpyxl.Workbook()
    book.active.title = "Tom's log"
    for row in [list(HOURLY), *HOURLY.drop([10, 11, 12]).to_numpy().tolist()]:
        book.active.append(row)
    book.create_sheet("Summary")
    return book, book.active


def test_tables_names_and_links_move_with_their_rows(command):
    book, sheet = workbook()
    sheet.add_table(Table(displayName="Log", ref="A1:D38"))
    sheet["B30"].hyperlink, sheet["B5"].comment = "#Summary!A1", Comment("above the new rows", "")
    book.defined_names["late"] = DefinedName("late", attr_text="'Tom''s log'!$B$20:$B$38")
    book["Summary"].append(["=SUM('Tom''s log'!B:B)", "=SUM(Log[a])", "='Tom''s log'!B2"])
    book.save("in.xlsx")
    command(f"in.xlsx -o out.xlsx --insert-rows {QUICK}")
    book = openpyxl.load_workbook("out.xlsx")
    assert book.active.tables["Log"].ref == "A1:D41" and book.active["B33"].hyperlink
    assert book.defined_names["late"].attr_text == "'Tom''s log'!$B$23:$B$41"


@pytest.mark.parametrize(
    "what", ["a formula in another sheet", "a formula", "a comment", "a chart"]
)
def test_rows_that_something_else_counts_on_are_not_moved(command, what):
    book, sheet = workbook()
    if what == "a chart":
        (chart := LineChart()).add_data(Reference(sheet, 2, 2, 2, 38))
        book["Summary"].add_chart(chart)
    elif what == "a comment":
        sheet["B30"].comment = Comment("recalibrated", "")
    else:
        cell = sheet["F1"] if what == "a formula" else book["Summary"]["A1"]
        cell.value = "=SUM(B2:B38)" if what == "a formula" else "=SUM('Tom''s log'!B2:B38)"
    book.save("in.xlsx")
    assert f"rows that {what} refers to" in command("in.xlsx -o out.xlsx --insert-rows", 2)


SAMPLES = "name,gene,ct,delta\n" + "".join(f"S{k},G,{20 + x},{x}\n" for k, x in enumerate(WAVE))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (SAMPLES + ",,,\nChemistry,Green dye,,\nCycles,,40,\n", 40),
        (SAMPLES + "\nOperator,none,,\n\nPlate,A,,\n", 40),
        (SAMPLES + "S40,G,,\nS41,G,,\n", 42),  # samples with no readings
        (SAMPLES + "\nS40,G,21,1\n", 41),
        (SAMPLES + ",,The last two are provisional,\n", 40),
        (SAMPLES.replace("\n", "\n4s,1s,12n,12n\n", 1), 40),
        (HOURLY.to_csv(index=False) + "\n2024-01-02 16:00:00,,,\n", 41),
    ],
)
def test_which_rows_are_data(tmp_path, text, rows):
    (tmp_path / "in.csv").write_text(text)
    assert formats.read(tmp_path / "in.csv", ReadOptions()).data.shape[0] == rows


def test_names_with_digits_pass_through_but_readings_with_units_do_not(command):
    doses, weights = ["100pg", "10pg", "1ng", ""] * 10, [f"{60 + k}kg" for k in range(39)]
    HOURLY.assign(dose=doses, weight=[*weights, ""]).to_csv("in.csv", index=False)
    assert "dose (names, such as 100pg)" in command(f"in.csv -o out.csv {QUICK}")
    out = pd.read_csv("out.csv", keep_default_na=False)
    assert out["dose"].tolist() == doses and out["weight"].str.endswith("kg").all()


def test_a_kind_overrules_a_columns_name_and_its_zeros(command):
    frame = GAPPY.assign(id=(100 * WAVE + 200).round(), call=np.where(WAVE > 0, "002", "004"))
    frame.mask(np.arange(40)[:, None] * frame.columns.isin(["id", "call"]) == 5).to_csv(
        "in.csv", index=False
    )
    command("in.csv -o out.csv --kind id=count --kind call=category")
    row = pd.read_csv("out.csv", dtype={"call": str}).iloc[5]
    assert row["call"] == "002" and row["id"] == pytest.approx(frame["id"][5], abs=15)


def launch(folder, *arguments, **options):
    GAPPY.to_csv(folder / "in.csv", index=False)
    command = [sys.executable, *options.pop("flags", []), "-m", "rmc", "complete", "in.csv"]
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(
        [*command, *QUICK.split(), *arguments], cwd=folder, stderr=subprocess.PIPE, **options
    )


def test_a_request_to_stop_in_mid_write_leaves_nothing(tmp_path):
    os.mkfifo(tmp_path / "flags.csv")  # nobody reads it, so the command waits there
    process = launch(tmp_path, "--flagged", "flags.csv")
    wait_until(lambda: list(tmp_path.glob(".*.part")))
    process.terminate()
    assert process.communicate()[1].endswith(b"rmc: interrupted\n") and process.returncode == 143
    assert {path.name for path in tmp_path.iterdir()} == {"in.csv", "flags.csv"}


def test_ctrl_c_during_the_imports_gets_one_line(tmp_path):
    process = launch(tmp_path, flags=["-X", "importtime"])
    next(
        line
        for line in io.TextIOWrapper(os.fdopen(os.dup(process.stderr.fileno()), "rb"))
        if "numpy" in line
    )
    process.send_signal(signal.SIGINT)
    said = process.communicate()[1]
    assert b"rmc: interrupted" in said and b"Traceback" not in said and process.returncode == 130


def test_a_closed_output_is_no_error(tmp_path):
    process = launch(tmp_path, stdout=subprocess.PIPE)
    process.stdout.close()
    assert b"Error" not in process.stderr.read() and process.wait() == 0
    assert (tmp_path / "in-filled.csv").exists()
