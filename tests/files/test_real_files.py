"""Files as publishers and programs save them: what their cells carry, and what must survive."""

import gzip
import io
import re
import struct
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.worksheet.formula import ArrayFormula
from test_files import NAN, filling, load

from rmc.cli.main import main
from rmc.files.cells import Notation
from rmc.files.formats import read
from rmc.files.options import ReadOptions
from rmc.files.source import Edits

RNG = np.random.default_rng(0)
TRUTH = (
    50 + 5 * RNG.standard_normal((40, 1)) * [1, 2, 3, 4] + 0.1 * RNG.standard_normal((40, 4))
).round(2)
TABLE = TRUTH.copy()
TABLE[3, 1] = NAN
FRAME = pd.DataFrame(TABLE, columns=list("abcd"))


@pytest.fixture
def rmc(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(["complete", *line.split()]), "".join(capsys.readouterr()))


def book(path, change=lambda sheet: None, xml=lambda text: text):
    """TABLE as a workbook, changed through openpyxl and then in its sheet's XML."""
    own, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [list(FRAME), *FRAME.astype(object).where(FRAME.notna(), None).to_numpy().tolist()]:
        own.active.append(row)
    change(own.active)
    own.save(buffer)
    with zipfile.ZipFile(buffer) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, xml(text) if name.endswith("sheet1.xml") else text)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *(
            (cell, 9.8)
            for cell in ("9.8 e", "9.8*", "9.8#", "9.8 (est.)", "9.8 Provisional", "<9.8", "≥ 9.8")
        ),
        *((cell, NAN) for cell in (":", "MM", "---", "..", "...", ": c")),
    ],
)
def test_what_a_cell_carries(tmp_path, cell, value):
    source = load(tmp_path, text := f"a;b\n1.5;2.5\n{cell};4.5\n7.5;\n3.5;1.5\n")
    np.testing.assert_equal(source.to_matrix(Edits(*np.zeros((3, 0), int)))[1, 0], value)
    assert source.data.gaps.sides.sum() == cell.startswith("≥") - cell.startswith("<")
    filled = cell if value == value else "9.8 c" if cell == ": c" else "9.8"
    assert source.render(filling(source, 9.8)).decode() == text.replace(cell, filled).replace(
        ";\n", ";9.8\n"
    )


def test_units_are_read_and_written_and_never_mixed(tmp_path):
    text = "site,length,mass\n1 Main St,39.1 mm,3.5\n22 Oak Ave,,4.5\n"
    text += "3 Elm Rd,40.2 mm,5.5\n4 High St,38.0 mm,6\n"
    source = load(tmp_path, text)
    assert list(source.left) == ["site"] and b",9.8 mm," in source.render(filling(source, 9.8))
    for old, new in ("40.2 mm", "4.02 cm"), ("5.5", "5.5k"):
        with pytest.raises(ValueError, match=f"row 4, .*{new}.*--missing"):
            load(tmp_path, text.replace(old, new))


def test_a_limit_stays_and_is_never_flagged(rmc):
    frame = pd.DataFrame(np.exp(TRUTH / 10).round(1), columns=list("abcd"))
    frame["d"] = frame["d"].astype(object).mask(frame["d"] < 40, "<40")
    frame.iloc[frame["a"].argmin(), 3] = None
    frame.to_csv("in.csv", index=False)
    status, out = rmc("in.csv -o out.csv --replace-outliers")
    after = pd.read_csv("out.csv", dtype={"d": str})["d"]
    assert status == 0 and "are limits" in out and (after == "<40").equals(frame["d"] == "<40")
    assert 0 <= float(after[frame["a"].argmin()]) < 40


@pytest.mark.parametrize(
    ("text", "used"),
    [
        ('"",a,b\n"71",1.5,2\n"12",2.5,\n"40",3.5,1\n', ["a", "b"]),
        ('"a" "b"\n"x" 1.5 2\n"y" 2.5 NA\n"z" 3.5 1\n', ["a", "b"]),
        ("SITE CODE,a,b\n71,1.5,2\n,2.5,\n40,3.5,1\n", ["a", "b"]),
        (
            "#YY MM DD hh mm a b\n22 6 5 13 0 1.5 2\n22 6 5 12 50 2.5 MM\n22 6 5 12 40 3.5 1\n",
            ["a", "b"],
        ),
        (
            "A long title, in many words of text\nyyyy mm a b\n"
            "1990 1 1.5 2\n1990 2 2.5 --- Provisional\n1990 3 3.5 1\n",
            ["a", "b"],
        ),
        ("a;b;,,\n1.5;2;\n2.5;;,\n3.5;1;\n;;,,\n;;,,\n", ["a", "b"]),
    ],
)
def test_what_is_no_measurement_is_left_alone(tmp_path, text, used):
    source = load(tmp_path, text)
    assert source.labels[1] == used
    np.testing.assert_array_equal(source.data.to_dense(NAN), [[1.5, 2], [2.5, NAN], [3.5, 1]])
    assert source.render(filling(source, 7)).decode().splitlines()[-1] == text.splitlines()[-1]


def test_years_head_columns_ranges_choose_them_and_ratings_are_long(tmp_path):
    text = "land,2001,2002,2003,2004\nfr,5,3,1,2\nde,4,9,3,3\n"
    assert load(tmp_path, text, columns=["2-3"]).labels[1] == ["2001", "2002"]
    assert load(tmp_path, text, columns=["2002:2004"], exclude=["2003"]).labels[1] == [
        "2002",
        "2004",
    ]
    ratings = "".join(f"{k % 5}\t{k % 7}\t{k % 4 + 1}\t88557158{k % 9}\n" for k in range(30))
    with pytest.raises(ValueError, match="--long"):
        load(tmp_path, ratings)
    assert load(tmp_path, ratings, long=True).data.shape == (5, 7)


def test_the_command_writes_what_a_column_can_hold(rmc):
    frame = FRAME.assign(
        yes=1 * (TRUTH[:, 0] > 50), code=np.where(TRUTH[:, 1] > 55, 70, 10), n=TRUTH[:, 2].round()
    )
    frame.iloc[::5, 4:] = None
    frame.iloc[7] = None
    frame.assign(name=[f"p{k}" for k in range(40)]).set_index("name").to_csv("in.csv")
    assert rmc("in.csv -o out.csv --keep-empty --kind n=count --lags none")[0] == 0
    after = pd.read_csv("out.csv", index_col=0)
    assert after.iloc[7].isna().all() and (after["n"].dropna() % 1 == 0).all()
    assert set(after["yes"].dropna()) == {0, 1} and set(after["code"].dropna()) == {10, 70}


def test_each_column_gets_its_own_held_out_verdict(rmc):
    rng = np.random.default_rng(0)
    marks = np.clip(
        np.round(3 + rng.standard_normal((500, 1)) + 0.5 * rng.standard_normal((500, 5))), 1, 5
    )
    pd.DataFrame(marks, columns=list("abcde")).assign(f=1e6 * rng.random(500)).to_csv(
        "in.csv", index=False
    )
    held = rmc("in.csv --holdout 0.3")[1].partition("held-out")[2]
    assert len(re.findall(r"\d  better than", held)) == 5 and re.search(r"\n  f .* no better", held)


def test_a_workbook_changes_in_its_filled_cells_only(rmc):
    def change(sheet):
        sheet["E1"], sheet["E2"], sheet["E6"] = "e", ArrayFormula("E2:E41", "=D2:D41*2"), "#N/A"
        for i in 3, 4, 5, *range(7, 42):
            sheet.cell(i, 5).value = 2 * TRUTH[i - 2, 3]

    unknown = '<extLst><ext uri="drop-down"/></extLst></worksheet>'
    book(
        "in.xlsx",
        change,
        lambda xml: xml.replace("</worksheet>", unknown).replace(
            f">{TRUTH[0, 0]}<", f">{TRUTH[0, 0]}000000000000012<"
        ),
    )
    assert rmc("in.xlsx -o out.xlsx")[0] == rmc("in.xlsx -o out.npy")[0] == 0
    before, after = (
        zipfile.ZipFile(f).read("xl/worksheets/sheet1.xml").decode()
        for f in ("in.xlsx", "out.xlsx")
    )
    cell = re.search(r'<c r="B5"><v>(.*?)</v></c>', after)
    assert after.replace(cell[0], "") == before and float(cell[1]) == pytest.approx(
        TRUTH[3, 1], abs=0.5
    )
    assert np.isfinite(np.load("out.npy")).all()


def test_conversions_keep_text_as_text_and_numbers_as_numbers(rmc):
    frame = FRAME.rename(columns={"a": "=2+3"}).assign(
        year=range(2000, 2040), zip="01234", note="@x" + "y" * 140_000
    )
    frame.iloc[:, :6].to_csv("in.csv", index=False)
    assert rmc("in.csv -o out.xlsx")[0] == rmc("out.xlsx -o back.csv")[0] == 0
    assert list(openpyxl.load_workbook("out.xlsx").active.values)[1][4:] == (2000, "01234")
    assert Path("back.csv").read_text().startswith("'=2+3,b")
    frame.iloc[:9].to_csv("long.csv", index=False)
    assert rmc("long.csv -o long.tsv")[0] == 0 and "\t'@xy" in Path("long.tsv").read_text()


def test_other_variables_of_a_mat_file_keep_their_bytes(rmc):
    scipy.io.savemat("in.mat", {"X": TABLE, "G": sp.eye_array(20_000, format="csc").astype(bool)})
    opaque = struct.pack("<6I", 14, 16, 6, 8, 17, 0)  # an object, which SciPy cannot list
    Path("in.mat").write_bytes(before := Path("in.mat").read_bytes() + opaque)
    assert rmc("in.mat --variable X -o out.mat")[0] == 0
    after, rest = Path("out.mat").read_bytes(), 128 + 56 + TABLE.nbytes
    assert after[rest:] == before[rest:]
    np.testing.assert_allclose(scipy.io.loadmat(io.BytesIO(after[:rest]))["X"], TRUTH, atol=0.5)


def test_matrix_market_numbers(rmc):
    for kind in ">f8", "f2":
        np.save("in.npy", TABLE.astype(kind))
        assert rmc("in.npy -o out.mtx")[0] == 0
        np.testing.assert_allclose(scipy.io.mmread("out.mtx"), TRUTH, atol=0.5)
    text = "%%MatrixMarket matrix coordinate real general\n% ours\n"
    text += "2 2 3\n1 1 1,5\n1 2 2.5D+02\n2 1 3\n"
    with pytest.raises(ValueError, match="line 4: '1,5'"):
        load(Path(), text, "t.mtx")
    source = load(Path(), text, "t.mtx", decimal=",")
    assert source.data.values.tolist() == [1.5, 250, 3] and b"% ours" in source.render(
        filling(source)
    )


@pytest.mark.parametrize("name", ["t.data", "t.csv.gz", "t.xls", "t.ods", "t.mat", "t.parquet"])
def test_further_formats(rmc, name):
    back = pd.read_csv
    if name == "t.xls":
        import xlwt

        sheet = (own := xlwt.Workbook()).add_sheet("data")
        for (i, j), value in np.ndenumerate(np.vstack([list(FRAME), FRAME.astype(object)])):
            sheet.write(i, j, value if value == value else None)
        own.save(name)
    elif name == "t.ods":
        FRAME.to_excel(name, index=False)
    elif name == "t.mat":
        import h5py

        with h5py.File(name, "w", userblock_size=512) as file:
            file.create_dataset("X", data=TABLE.T).attrs["MATLAB_class"] = np.bytes_("double")
        Path(name).write_bytes(b"MATLAB 7.3".ljust(124) + b"\0\2IM" + Path(name).read_bytes()[128:])
    else:
        (FRAME.to_parquet if name == "t.parquet" else FRAME.to_csv)(name, index=False)
    assert rmc(name)[0] == 0
    (output,) = Path().glob("t-filled.*")
    if name == "t.mat":
        filled = read(output, ReadOptions()).data.to_dense(NAN)
    else:
        filled = {".xlsx": pd.read_excel, ".parquet": pd.read_parquet}.get(output.suffix, back)(
            output
        )
    np.testing.assert_allclose(filled, TRUTH, atol=0.5)
    assert (np.asarray(filled) == TABLE).sum() == TABLE.size - 1


def test_parquet_keeps_its_types_and_a_missing_extra_is_named(rmc, monkeypatch):
    frame = FRAME.astype({"a": "float32"}).assign(
        n=pd.array((TABLE[:, 1] * 10).round(), "Int16"),
        day=pd.date_range("2025", periods=40),
        site=pd.Categorical(["x", "y"] * 20),
    )
    frame.to_parquet("in.parquet")
    assert (
        rmc("in.parquet -o out.parquet")[0]
        == rmc("in.parquet -o out.csv")[0]
        == rmc("out.csv -o new.parquet")[0]
        == 0
    )
    after = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(after.drop(3), frame.drop(3))
    assert after.loc[3, "n"] == pytest.approx(10 * TRUTH[3, 1], abs=5)
    assert pd.read_parquet("new.parquet")["b"].equals(after["b"])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "pip install '.[parquet]'" in rmc("in.parquet")[1]


def test_all_outputs_are_written_or_none(rmc):
    FRAME.to_csv("in.csv", index=False)
    Path("dangling.csv").symlink_to("nowhere/f.csv")
    assert rmc("in.csv -o first.csv --flagged dangling.csv")[0] == 2
    assert sorted(path.name for path in Path().iterdir()) == ["dangling.csv", "in.csv"]


def test_small_files_that_stand_for_huge_ones(rmc):
    whole = '</sheetData><mergeCells><mergeCell ref="H1:XFD1048576"/></mergeCells>'
    book("merged.xlsx", xml=lambda xml: xml.replace("</sheetData>", whole))
    book("format.xlsx", lambda sheet: setattr(sheet["Z1048576"], "number_format", "0.00"))
    for name in "merged.xlsx", "format.xlsx":
        assert read(Path(name), ReadOptions()).data.shape == TABLE.shape
    Path("thin.mtx").write_text(
        "%%MatrixMarket matrix coordinate real general\n2 30000000 1\n1 1 2\n"
    )
    np.save("none.npy", np.empty((0, 2_000_000_000)))
    Path("bomb.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 3_000_000))
    for name, message in (
        ("thin.mtx", "too few"),
        ("none.npy", "too few"),
        ("bomb.csv.gz", "unpacks"),
    ):
        status, out = rmc(name)
        assert status == 2 and message in out


PIECES = st.sampled_from(
    [*"0123456789.,;:-+eE<>≤*#%$()\"' \t=", "mm", " e", "NA", "MM", "−", "٣", "inf", "\u200b", "²"]
)
JUNK = st.lists(PIECES, max_size=6).map("".join)


@settings(max_examples=400)
@given(st.lists(JUNK, min_size=1, max_size=5), st.sampled_from(".,"))
def test_any_cells_can_be_parsed(cells, decimal):
    column = Notation(decimal).parse_column(cells)
    assert len(column.values) == len(cells) and np.isnan(column.values[column.words]).all()
    for cell, value in zip(cells, column.values, strict=True):
        if re.fullmatch(r"-?[0-9]+", cell) and "%" not in "".join(cells):
            assert value == int(cell)


@settings(max_examples=400)
@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(0, 3), JUNK), max_size=4),
    st.sampled_from(",;\t| "),
    st.sampled_from(["\n", "\r\n"]),
)
def test_any_text_is_refused_or_changes_in_its_filled_cells_only(
    tmp_path_factory, damage, delimiter, ending
):
    rows = [["name", "a", "b", "c"]] + [
        [f"r{i}", f"{i}.5", "NA" if i == 2 else f"{i * i}.5", "1.5"] for i in range(8)
    ]
    for i, j, junk in damage:
        rows[i][j] = junk
    text = "".join(delimiter.join(row) + ending for row in rows)
    with suppress(ValueError):
        source = load(tmp_path_factory.getbasetemp(), text)
        edits = filling(source, 87654321)
        after = source.render(edits).decode()
        # Each new number may stand in place of one cell, which holds no number itself.
        kept = re.split(r' *"?[$]?87654321(?:[.,]0+)?[^",;\t|\r\n ]*(?: [a-z]+)?"? *', after)
        d = re.escape(delimiter)
        cell = rf'(?:[^{d}\r\n]*|"[^"]*"[^{d}\r\n]*| *\S* *)'
        short = any("short row" in note for note in source.notes)
        assert len(kept) == len(edits.values) + 1
        pieces = [
            re.escape(piece.rstrip(delimiter)) + f"{d}*" if short else re.escape(piece)
            for piece in kept
        ]
        assert re.fullmatch(cell.join(pieces), text, re.S), after
