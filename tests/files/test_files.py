"""Tables as people save them: read to the right numbers, and written back untouched."""

import csv
import io
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from rmc.files.atomic import write_atomically
from rmc.files.formats import read, render
from rmc.files.options import ReadOptions
from rmc.files.source import Edits

NAN = np.nan
PLAIN = "day,é,b\n2025-01-01,1.5,20\n2025-01-02,,-3\n2025-01-03,0.25,7\n"
VALUES = [[1.5, 20], [NAN, -3], [0.25, 7]]
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def load(folder, content, name="t.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(folder / name, ReadOptions(**options))


def filling(source, value=9.75):
    rows, cols = source.find_gaps()
    return source.select_editable(Edits(rows, cols, np.full(len(rows), value)))


SAME = {
    "plain": PLAIN,
    "semicolons and decimal commas": EUROPEAN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "windows lines": PLAIN.replace("\n", "\r\n"),
    "old mac lines": PLAIN.replace("\n", "\r"),
    "no last newline": PLAIN.rstrip(),
    "title": "Readings, March 2025\n\n" + PLAIN,
    "padded title": "Readings;;\n;;\n" + EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "comments": "# exported, 2025, v2\n" + PLAIN.replace("-3\n", "-3\n# restarted\n"),
    "tags as labels": PLAIN.replace("2025-", "#tag"),
    "no header": PLAIN.partition("\n")[2],
    "units": PLAIN.replace("b\n", "b\n,kg,m\n"),
    "dashes for units": PLAIN.replace("b\n", "b\n,-,-\n"),
    "blank lines": PLAIN.replace("\n", "\n\n"),
    "totals": PLAIN + "Total,1.75,24\n",
    "footnote": PLAIN + "Source: own data,,\n",
    "header again": PLAIN.replace("-3\n", "-3\nday,é,b\n"),
    "numbers as names": PLAIN.replace("é,b", "101,250"),
    "spaces after commas": PLAIN.replace(",", ", "),
    "trailing commas": PLAIN.replace("\n", ",\n"),
    "typographic minus": PLAIN.replace("-3", "−3"),
    "accountant's minus": PLAIN.replace("-3", "(3)"),
    "exponent": PLAIN.replace("20\n", "2E+1\n"),
}


@pytest.mark.parametrize("name", SAME)
def test_layouts(tmp_path, name):
    source = load(tmp_path, text := SAME[name])
    np.testing.assert_array_equal(source.data.to_dense(NAN), VALUES)
    number = "9,75" if ";" in text else "9.75"
    written = source.render(filling(source)).decode()
    assert number in written and written.replace(number, "") == text


@pytest.mark.parametrize(
    ("mark", "codec"),
    [("\ufeff", c) for c in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")]
    + [("", c) for c in ("utf-16-le", "utf-16-be", "cp1252")],
)
def test_encodings(tmp_path, mark, codec):
    source = load(tmp_path, (mark + PLAIN).encode(codec))
    assert source.labels[1] == ["é", "b"] and list(source.left) == ["day"]
    assert source.render(filling(source)) == (mark + PLAIN.replace(",,", ",9.75,")).encode(codec)


def test_another_code_page_keeps_its_bytes_and_says_how_to_name_it(tmp_path):
    raw = PLAIN.replace("é", "Ѓ жар").encode("cp1251")
    source = load(tmp_path, raw)
    assert "--encoding" in source.notes[-1]
    assert source.render(filling(source)) == raw.replace(b",,", b",9.75,")
    assert load(tmp_path, raw, encoding="cp1251").labels[1][0] == "Ѓ жар"


@pytest.mark.parametrize("mark", ["NA", "#N/A", "NULL", "n/a", "NaN", "-", " ", "-200.0", "OFF"])
def test_missing_marks(tmp_path, mark):
    source = load(tmp_path, PLAIN.replace(",,", f",{mark},"), missing=["-200", "off"])
    np.testing.assert_array_equal(source.data.to_dense(NAN), VALUES)


def test_thousands_units_and_short_rows(tmp_path):
    source = load(tmp_path, 'a,b,c\n"1,234.5",12%,$3\n2.5,,$4\n7.5,10%\n')
    np.testing.assert_array_equal(
        source.data.to_dense(NAN), [[1234.5, 12, 3], [2.5, NAN, 4], [7.5, 10, NAN]]
    )
    assert source.render(filling(source)).endswith(b"2.5,10%,$4\n7.5,10%,$10\n")
    assert "row 4" in source.notes[0]


def test_numbered_columns_beside_an_unnamed_index(tmp_path):
    source = load(tmp_path, ",0,1\n0,1.5,2\n1,2.5,\n2,3,6\n3,4,8\n")
    assert source.labels[1] == ["0", "1"] and source.left == {"(1)": "row names"}


def test_a_row_with_no_readings_is_kept(tmp_path):
    assert load(tmp_path, "a,b\n1.5,2\n,\n4,3\n").data.row_counts.tolist() == [2, 0, 2]
    assert load(tmp_path, PLAIN.replace("1.5,20", ",")).data.row_counts.tolist() == [0, 1, 2]


def test_columns_that_are_no_measurements_are_left_with_a_reason(tmp_path):
    rows = "".join(f"{k},{k * 7 % 5},0{k}1,note {k},,{k}.5,{k * k}\n" for k in range(1, 6))
    text = "n,sensor_id,plz,remark,spare,x,y\n" + rows
    source = load(tmp_path, text)
    assert source.labels[1] == ["x", "y"] and list(source.left) == [
        "n",
        "sensor_id",
        "plz",
        "remark",
        "spare",
    ]
    assert load(tmp_path, text, columns=["n,7", "X"]).labels[1] == ["n", "x", "y"]
    assert load(tmp_path, text, columns=["n,x,y"], exclude=["x"]).labels[1] == ["n", "y"]


@pytest.mark.parametrize(
    ("text", "message", "settled"),
    [
        (PLAIN.replace("-3", "broken"), "row 3, column 'b': 'broken'", {"missing": ["broken"]}),
        (PLAIN.replace("1.5", "oops"), "row 2, column 'é': 'oops'", {"missing": ["oops"]}),
        (PLAIN.replace("-3", "inf"), "row 3, column 'b': 'inf'", {"missing": ["inf"]}),
        (PLAIN.replace("-3", "3%"), "row 3, column 'b': '3%'", {"missing": ["3%"]}),
        ("a;b\n1.234;5\n2.500;6\n", "1.234 could .* --decimal", {"decimal": ","}),
        (
            "2019,2020,2021\n5,3,8\n4,9,1\n",
            "row 1 could .* --header 1 or --header 0",
            {"header": 1},
        ),
        ("land,2019,2022\nfr,5,3\nde,4,9\n", "row 1 could .* --header 1", {"header": 1}),
        ("1,1,.5\n1,2,.6\n2,1,.7\n2,2,.9\n", "--long or --wide", {"long": True}),
        ("a,b\n1,2\n3,4,5\n6,7\n", "row 3 has 3 cells", None),
        ('a,b\n1,2\n"3,4\n6,7\n', "row 3 has a quote", None),
        ("a b c\n1.5 2 3\n4 6\n7 5 9\n", "write NA", None),
        ("row,col,v\n1,1,5\n1,2,6\n1,1,7\n", "rows 2 and 4 give the same entry", None),
        ("", "empty", None),
        ("a,b\n", "no rows of data", None),
        ("a,b\nc,d\n", "no column holds numbers", None),
    ],
)
def test_doubt_is_refused_with_its_cause(tmp_path, text, message, settled):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, text)
    if settled:
        assert load(tmp_path, text, **settled).data.shape[0] >= 2


@given(
    st.lists(
        st.tuples(
            st.text('ab ,;\t"\n=é', max_size=6).map("x{}".format),
            *[st.none() | st.integers(-(10**6), 10**6).map(lambda k: k / 100)] * 3,
        ),
        max_size=12,
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (",", ",")]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_round_trip(tmp_path_factory, rows, marks, quoting, ending, codec):
    rows, (delimiter, decimal) = [("first", 0.25, 7.75, 1.01), *rows], marks

    def saved(gap):
        text = io.StringIO()
        writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending)
        writer.writerow(["name", "a", "b", "c"])
        for name, *numbers in rows:
            cells = (gap if x is None else f"{x:.2f}" for x in numbers)
            writer.writerow([name, *(cell.replace(".", decimal) for cell in cells)])
        return text.getvalue().encode(codec)

    source = load(tmp_path_factory.getbasetemp(), saved(""))
    np.testing.assert_array_equal(source.data.to_dense(NAN), np.array([r[1:] for r in rows], float))
    assert source.render(filling(source)) == saved("9.75")


def test_long_tables(tmp_path):
    text = "who,what,stars\nu2,10,4.5\nu1,9,\nu1,10,2.5\n"
    source = load(tmp_path, text, long=True)
    np.testing.assert_array_equal(source.data.to_dense(NAN), [[NAN, 4.5], [NAN, 2.5]])
    filled = text.replace("9,\n", "9,3.0\n")
    assert source.render(filling(source, 3)).decode() == filled + "u2,9,3.0\n"
    assert source.to_rows(filling(source, 3))[2:] == [
        ["u1", "9", 3],
        ["u1", "10", 2.5],
        ["u2", "9", 3],
    ]
    source = load(tmp_path, text, long=True, listed_only=True)
    assert source.render(filling(source, 3)).decode() == filled


def test_a_workbook_keeps_its_formulas_sheets_and_text(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in ["name", "a", "b"], ["p", 1.25, 2], ["q", "#N/A", "=C2"], ["r", "3.5", 4]:
        sheet.append(row)
    sheet["A2"] = "=not a formula"
    sheet["A2"].data_type = "s"
    book.save(path)
    source = read(path, ReadOptions())
    after = openpyxl.load_workbook(io.BytesIO(source.render(filling(source))))
    assert after.sheetnames == ["Sheet", "data"] and after["data"]["A2"].data_type == "s"
    assert list(after["data"].values)[2:] == [("q", 9.75, "=C2"), ("r", "3.5", 4)]

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(ValueError, match="--sheet"):
        read(path, ReadOptions())
    assert read(path, ReadOptions(sheet="data")).data.size == 4


def test_a_sheet_of_zeros_is_a_table_too(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name, value in {"zeros": 0, "ones": 1}.items():
            pd.DataFrame(value, range(4), ["a", "b"]).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(ValueError, match="zeros, ones"):
        read(tmp_path / "t.xlsx", ReadOptions())


def test_text_converted_into_a_workbook_is_never_a_formula(tmp_path):
    source = load(tmp_path, PLAIN.replace("2025-01-02", "=1+1"))
    content = render(source, filling(source), tmp_path / "t.csv", tmp_path / "o.xlsx")
    cells = openpyxl.load_workbook(io.BytesIO(content)).active[3]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        ("=1+1", "s"),
        (9.75, "n"),
        (-3, "n"),
    ]


def test_matrix_files(tmp_path):
    X, expected = np.array([[1, 0], [-9.9, 4], [5, 6]], np.float32), [[1, 0], [9.75, 4], [5, 6]]
    np.save(tmp_path / "t.npy", X)
    scipy.io.savemat(tmp_path / "t.mat", {"X": X, "note": "kept"})
    rows, cols = np.nonzero(X >= 0)
    scipy.io.mmwrite(tmp_path / "t.mtx", sp.coo_array((X[rows, cols], (rows, cols))))
    loaders = {"npy": np.load, "mat": lambda f: scipy.io.loadmat(f)["X"], "mtx": scipy.io.mmread}
    for suffix, loader in loaders.items():
        source = read(tmp_path / f"t.{suffix}", ReadOptions(missing=["-9.9"]))
        (tmp_path / f"o.{suffix}").write_bytes(source.render(filling(source)))
        np.testing.assert_array_equal(loader(tmp_path / f"o.{suffix}"), expected)
    assert scipy.io.loadmat(tmp_path / "o.mat")["note"] == "kept"

    scipy.io.savemat(tmp_path / "t.mat", {"X": X, "Y": X.T})
    with pytest.raises(ValueError, match="--variable"):
        read(tmp_path / "t.mat", ReadOptions())
    assert read(tmp_path / "t.mat", ReadOptions(variable="Y", exclude=["1"])).labels[1] == [2, 3]


def test_no_pickle_is_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    np.save(tmp_path / "t.npy", np.array([[Marker()]]))
    with pytest.raises(ValueError, match="pickles are never loaded"):
        read(tmp_path / "t.npy", ReadOptions())
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("suffix", ["xlsx", "npy", "mat", "mtx", "csv"])
def test_damaged_files(tmp_path, suffix):
    with pytest.raises(ValueError, match=r"cannot be read|not a text file"):
        load(tmp_path, bytes(range(8)) * 40, f"t.{suffix}")


def test_size_limits(tmp_path):
    with pytest.raises(ValueError, match="--max-mib"):
        load(tmp_path, PLAIN, max_mib=1e-5)
    with pytest.raises(ValueError, match="1,000,000 x 1,000,000"):
        load(
            tmp_path,
            "%%MatrixMarket matrix coordinate real general\n1000000 1000000 1\n1 1 2\n",
            "t.mtx",
        )
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(ValueError, match="over the limit"):
        read(tmp_path / "t.xlsx", ReadOptions())


def test_decimals_can_be_chosen(tmp_path):
    source = load(tmp_path, PLAIN)
    assert b",3.1416," in source.render(replace(filling(source, np.pi), decimals=4))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "t.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"t\.csv"):
        write_atomically(path, b"new")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
