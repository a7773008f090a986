"""A file of ratings: which columns are the user, the item and the rating, and their cells."""

import io
import re
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rmc.data.settings import check_real
from rmc.files import formats
from rmc.files.arrays import open_arrays
from rmc.files.cells import Notation, to_text
from rmc.files.delimited import Delimited
from rmc.files.encoding import decode
from rmc.files.grid import Grid
from rmc.files.options import ReadOptions
from rmc.tables.dates import TIME

ROLES = {
    "rating": r"ratings?|score|stars?|overall|vote|value",
    "user": r"users?|uid|customer|reviewer|member|rater",
    "item": r"items?|iid|movies?|films?|product|book|isbn|asin|joke|song|anime|business",
}
HEAD = 1 << 22  # the layout of a long file is found from this many characters at its start
DISTINCT = 0.9  # at least this share of the pairs of a user and an item are distinct
EPOCH = 1e8  # seconds; numbers between this and 20 times this look like Unix timestamps
ADVICE = "name the user's, the item's and the rating's with --columns [USER,ITEM,RATING]"


@dataclass(frozen=True)
class RatingsFile:
    """What a file of ratings holds.

    Attributes
    ----------
    table : DataFrame
        The columns ``user`` and ``item``, as text, and ``rating``.
    columns : list of str
        The file's names or numbers of those three.
    notes : list of str
        What was assumed or skipped in reading.
    """

    table: pd.DataFrame
    columns: list[str]
    notes: list[str]


def read_ratings(path: Path, options: ReadOptions) -> RatingsFile:
    """Read a table with a row for each rating. A row whose rating is missing is left out.

    Parameters
    ----------
    path : Path
        A text table, a workbook, a Parquet file, or a .npz file with an array for each column.
    options : ReadOptions
        ``columns`` names the user's, the item's and the rating's.

    Returns
    -------
    RatingsFile

    Raises
    ------
    ValueError
        If the file is wrong or ambiguous, saying why.
    """
    cells, notation, notes = _read_cells(path, options)
    if cells.shape[1] < 3 or len(cells) < 2:
        raise ValueError("it needs rows of a user, an item and a rating; check --delimiter")
    names = _find_given(cells, options.columns) or _find_columns(cells, notation)
    user, item, rating = names
    ratings, is_word = _parse(cells[rating], notation)
    if (is_bad := is_word | np.isinf(ratings)).any():
        row, text = cells.index[is_bad][0], cells[rating][is_bad].iloc[0]
        raise ValueError(
            f"row {row} has {text!r} for a rating; if that means none, give --missing [{text}]"
        )
    is_rated = ~np.isnan(ratings)
    if (is_nameless := cells[[user, item]].eq("").any(axis=1) & is_rated).any():
        raise ValueError(f"row {is_nameless.idxmax()} lacks its user or its item")
    if not is_rated.all():
        notes.append(f"{np.sum(~is_rated):,} rows without a rating are left out")
    table = pd.DataFrame({"user": cells[user], "item": cells[item], "rating": ratings})[is_rated]
    if not options.columns and not _are_keys(table["user"], table["item"]):
        raise ValueError(f"the pairs in columns {user} and {item} often repeat; {ADVICE}")
    return RatingsFile(table, names, notes)


def _read_cells(path: Path, options: ReadOptions) -> tuple[pd.DataFrame, Notation, list[str]]:
    """All cells as text, by their row's number. Whole numbers lose any ".0"."""
    suffix, notes = formats.get_suffix(path), []
    notation = Notation(missing=tuple(options.missing))
    if suffix == ".npz":
        arrays = {name: own.load() for name, own in open_arrays(path, options).items()}
        cells = pd.DataFrame(arrays).rename(index=lambda row: row + 1)
        check_real("a rating", cells.select_dtypes("number"))
        cells = cells.astype(dict.fromkeys(cells.select_dtypes("float32"), float))
    elif suffix in formats.MATRICES:
        raise ValueError("it holds a matrix, and no rows of a user, an item and a rating")
    else:
        if suffix in formats.GRIDS:
            cells = _tabulate(grid := formats.GRIDS[suffix](path, options))
        else:
            cells, grid = _read_text(formats.read_unpacked(path, options), options)
        notation, notes = grid.notation, [note for note in grid.notes if "no header" not in note]

    def tidy(column: pd.Series) -> Any:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        texts = ["" if pd.isna(value) else to_text(value) for value in values]
        return np.array([re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts], object)[codes]

    tidied = {name: tidy(cells[name]) for name in cells}
    return pd.DataFrame(tidied, cells.index, dtype=object), notation, notes


def _read_text(content: bytes, options: ReadOptions) -> tuple[pd.DataFrame, Grid]:
    text = decode(content, options.encoding)[0]
    if text[:1000].count("::") > 1 and not options.delimiter:  # as MovieLens has it
        text = text.replace("::", "\t")
    end = text.find("\n", HEAD) + 1 or len(text)
    head, options = text[:end].encode(), replace(options, encoding="utf-8")
    try:
        grid = Delimited(head, options)
    except ValueError as error:
        if "header of numbers" not in str(error):  # a file of ratings never has a numeric header
            raise
        grid = Delimited(head, replace(options, header=0))
    cells = _tabulate(grid)
    if text[end:].strip():  # pandas reads the rest much faster
        layout: Any = {"sep": grid.delimiter, "skipinitialspace": True, "index_col": False}
        rest = pd.read_csv(
            io.StringIO(text[end:]), names=grid.names, dtype=str, na_filter=False, **layout
        )
        cells = pd.concat([cells, rest.set_axis(rest.index + grid.lines[-1] + 1)])
    return cells, grid


def _tabulate(grid: Grid) -> pd.DataFrame:
    columns = {name: grid.cells(j) for j, name in enumerate(grid.names)}
    return pd.DataFrame(columns, grid.body_lines, dtype=object)


def _parse(column: pd.Series, notation: Notation) -> tuple[Any, Any]:
    """Return a column's numbers, with NaN in the other cells, and a mask of the words."""
    codes, texts = pd.factorize(column)
    parsed = notation.parse_column(list(texts))
    return parsed.values[codes], parsed.words[codes]


def _find_given(cells: pd.DataFrame, given: list[str]) -> list[str]:
    names = {str(number): name for number, name in enumerate(cells, 1)}
    names |= {name.casefold(): name for name in cells}
    found = [names.get(str(name).casefold(), "") for name in given]
    if given and (len(set(found)) != 3 or "" in found):
        raise ValueError(f"its columns are {', '.join(cells)}; {ADVICE}")
    return found


def _find_columns(cells: pd.DataFrame, notation: Notation) -> list[str]:
    """Find the user, item and rating columns, first by their names and then by their values."""
    named: dict[str, str] = {}
    for role, pattern in ROLES.items():
        exact = re.compile(rf"(\w*[-_ ])?({pattern})([-_ ]?(id|no|number))?", re.IGNORECASE)
        found = [name for name in cells if exact.fullmatch(name) and name not in named.values()]
        if len(found) == 1:
            named[role] = found[0]
    if "rating" in named and not re.fullmatch(ROLES["rating"], named["rating"], re.IGNORECASE):
        word = re.compile(rf"(^|[-_ ])({ROLES['rating']})($|[-_ ])", re.IGNORECASE)
        rivals = [own for own in filter(word.search, cells) if not _is_aside(cells[own], notation)]
        if len(rivals) > 1:
            raise ValueError(f"any of {', '.join(rivals)} may be the rating; {ADVICE}")
    names = [
        name for name in cells if name in named.values() or not _is_aside(cells[name], notation)
    ]
    names = names if len(names) >= 3 else list(cells)
    numbers = {name: _parse(cells[name], notation) for name in names}
    numbers = {name: own for name, (own, is_word) in numbers.items() if is_word.mean() < 0.5}
    fractional = [name for name, own in numbers.items() if (np.nan_to_num(own) % 1).any()]

    def fits(user: str, item: str, rating: str) -> bool:
        roles = {"user": user, "item": item, "rating": rating}
        is_allowed = all(roles[role] == name for role, name in named.items())
        return is_allowed and (len(named) == 3 or _are_keys(cells[user], cells[item]))

    ways = [
        [
            *(pair[::-1] if pair[1] == named.get("user") or pair[0] == named.get("item") else pair),
            rating,
        ]
        for rating in ([named["rating"]] if "rating" in named else fractional or numbers)
        for pair in combinations([name for name in names if name != rating], 2)
    ]
    ways = [way for way in ways if fits(*way)]
    if len(ways) == 1:
        return ways[0]
    levels = {name: cells[name].nunique() for name in names[:3]}
    if names[:3] in ways and levels[names[2]] == min(levels.values()):  # the customary order
        return names[:3]
    raise ValueError(f"its columns are {', '.join(cells)}; {ADVICE}")


def _is_aside(column: pd.Series, notation: Notation) -> bool:
    """Whether the column is a row identifier, a timestamp or a constant."""
    if column.is_unique or column.nunique() == 1 or TIME.fullmatch(str(column.name)):
        return True
    is_dated = column.iloc[:100].str.match(r"\d{4}-\d\d-\d\d").all()
    values = _parse(column.iloc[:1000], notation)[0]
    return bool(is_dated or ((values > EPOCH) & (values < 20 * EPOCH)).all())


def _are_keys(users: pd.Series, items: pd.Series) -> bool:
    return bool(pd.MultiIndex.from_arrays([users, items]).nunique() >= DISTINCT * len(users))
