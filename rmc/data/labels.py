"""Read the columns that are not measurements: identifiers, times, groups and other text."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from rmc.data.calendar import Calendar
from rmc.kernels.arrays import Floats, Indices

IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|uid|uuid|code|zip|postcode|fips|key)|id[\W_].*|unnamed: 0|#"
    r"|(index|row|rowid|rownames?|record|recno|serial|no|nr)\.?|.*[\W_](no|nr)\.)|.*[a-z](I[dD]|Code)"
)
ROW_NUMBER = re.compile(r"no|index", re.I)
TIME = re.compile(
    r"(.*[\W_])?(date|timestamp)|time|datetime|epoch|year|month|week|day|hour|minute", re.I
)
# The parts of a date, coarsest first. A short name counts only after the part before it.
PARTS = (
    ("year|yyyy|#?yy|yr", "", 0),
    ("month", "mm|mo|mon", 0),
    ("day", "dd|dy", 86400),
    ("hour", "hh|hr", 3600),
    ("minute", "mm|mn|min", 60),
    ("second", "ss|sec", 1),
)
FEW = 12  # distinct values, up to which text informs the fit


def is_identifier(name: Any, values: Floats) -> bool:
    """Whether a column with this name and these numbers identifies things, and measures nothing."""
    if not IDENTIFIER.fullmatch(str(name)):
        return False
    # A bare "code" with two values is a variable, and a "heat index" has fractions.
    if str(name).casefold() == "code" and len(np.unique(values)) == 2:
        return False
    # What numbers the rows does not repeat, as nitric oxide or an air quality index does.
    if ROW_NUMBER.fullmatch(str(name)) and len(np.unique(values)) < 0.9 * len(values):
        return False
    return bool(np.all(values == np.round(values))) or str(name).casefold().endswith(("id", "code"))


def coordinates(names: Sequence[Any]) -> dict[int, int]:
    """The position of each part of a date (0 for the year, and so on) among these names."""
    found: dict[int, int] = {}
    for j, name in enumerate(names):
        text = re.sub(r" \(\d+\)$", "", str(name)).casefold()
        for part, (long, short, _) in enumerate(PARTS):
            follows = found.get(part - 1) == j - 1 and re.fullmatch(short, text)
            if part not in found and (re.fullmatch(long, text) or follows):
                found[part] = j
                break
    return found


def read_labels(
    labels: Mapping[Any, Any], groups: Any, names: Sequence[Any]
) -> tuple[Calendar, Floats | None]:
    """What a table's other columns say of its rows, and the ``names`` of its columns of theirs.

    Returns the calendar, and the codes of the text columns that have few distinct values.
    """
    import pandas as pd

    series = {
        name: pd.Series(np.asarray(own) if not hasattr(own, "dtype") else own)
        for name, own in labels.items()
    }
    times, used = _row_times(series)
    texts = {
        name: codes(own)
        for name, own in series.items()
        if name not in used and own.dtype.kind == "O"
    }
    if groups is not None:
        groups = codes(groups)
        groups = np.where(groups < 0, groups.max() + 1, groups)
    elif times is not None and len(np.unique(times)) < 0.7 * len(times):
        # The same times recur: a panel, if some label tells its members apart.
        apart = (
            own
            for own in texts.values()
            if own.min() >= 0
            and own.max() < len(own) / 3
            and len(set(zip(own, times, strict=True))) == len(own)
        )
        groups = next(apart, None)
    context = [
        np.where(own < 0, np.nan, own)
        for own in texts.values()
        if 0 < own.max() < min(FEW, len(own) / 5) and not np.array_equal(own, groups)
    ]
    return Calendar(times, groups, _column_times(names)), np.column_stack(
        context[:FEW]
    ) if context else None


def codes(values: Any) -> Indices:
    """A number from 0 for each distinct label, and -1 for a missing one."""
    import pandas as pd

    own = pd.Series(values)
    try:
        return np.asarray(pd.factorize(own)[0])
    except TypeError:  # lists and the like
        return np.asarray(pd.factorize(own.astype(str))[0])


def seconds(values: Any) -> Floats | None:
    """Dates, or text that spells them, as seconds; None if they are something else."""
    import pandas as pd

    own = pd.Series(values).reset_index(drop=True)
    if isinstance(own.dtype, pd.PeriodDtype):
        own = own.dt.to_timestamp()
    if own.dtype.kind == "m":
        return np.asarray(own.dt.total_seconds().to_numpy(float, na_value=np.nan))
    readings = [own] if own.dtype.kind == "M" else _readings(own) if own.dtype.kind == "O" else []
    found: list[Any] = [
        seconds(dates - dates.min()) for dates in readings if dates.notna().mean() > 0.9
    ]
    # Day first or month first: whichever jumps about less.
    return min(found, key=lambda times: np.nansum(np.abs(np.diff(times))), default=None)


def _readings(own: Any) -> Iterator[Any]:
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    first = next(
        (
            str(cell).strip()
            for cell in own.iloc[:100]
            if isinstance(cell, str) or hasattr(cell, "year")
        ),
        "",
    )
    if (
        not re.search(r"\d\d[-/. ]?[A-Za-z]*[-/. ,]+\d|[A-Za-z]{3}[-/ ]+\d{4}", first)
        or len(first) > 40
    ):
        return
    text = own.astype(str).str.strip()
    with warnings.catch_warnings(action="ignore"):
        guesses = {guess_datetime_format(first, dayfirst=flag) for flag in (False, True)} - {None}
        for layout in ["ISO8601"] if re.match(r"\d{4}-\d\d", first) else sorted(guesses):
            with suppress(ValueError, OverflowError):
                yield pd.to_datetime(text, format=layout, errors="coerce", utc=True)


def _time_of_day(own: Any) -> Floats | None:
    if not re.fullmatch(r"\d\d?(:\d\d|([:.]\d\d){2})", str(own.iloc[0]).strip()):
        return None
    parts = own.astype(str).str.extract(r"(\d+)[:.](\d+)(?:[:.](\d+))?").astype(float)
    return np.asarray(parts.fillna({2: 0}).to_numpy() @ [3600, 60, 1])


def _row_times(series: dict[Any, Any]) -> tuple[Floats | None, list[Any]]:
    """The time of each row, and the columns that gave it."""
    names = list(series)
    numbers = {
        name: own.to_numpy(float, na_value=np.nan)
        for name, own in series.items()
        if own.dtype.kind in "iuf"
    }
    parts = {part: names[j] for part, j in coordinates(names).items() if names[j] in numbers}
    dated = ((name, seconds(own)) for name, own in series.items())
    name, times = next((pair for pair in dated if pair[1] is not None), (None, None))
    used = [name]
    if times is not None:
        for other, own in series.items():
            if (clock := _time_of_day(own)) is not None and not np.nansum(times % 86400):
                times, used = times + clock, [name, other]
        if 3 in parts and not np.nansum(times % 86400):
            times = times + 3600 * numbers[parts[3]]
    elif 0 in parts or 2 in parts or len(parts) > 1:
        year, month = (numbers[parts[k]] if k in parts else 1.0 for k in (0, 1))
        times = np.asarray(12 * year + month - 1)
        if max(parts) > 1:
            months = (
                np.nan_to_num(times - 12 * 1970).clip(-1e6, 1e6).astype(np.int64).astype("M8[M]")
            )
            times = months.astype("M8[s]").astype(float) + 0 * times
            times = times + sum(numbers[parts[k]] * PARTS[k][2] for k in parts if k > 1)
    else:
        times = next(
            (
                own
                for name, own in numbers.items()
                if TIME.fullmatch(str(name)) and name not in parts.values()
            ),
            None,
        )
    if times is None or np.mean(known := np.isfinite(times)) < 0.9:
        return None, []
    return np.interp(np.arange(len(times)), np.flatnonzero(known), times[known]), used


def _column_times(names: Sequence[Any]) -> Floats | None:
    """Years or dates, if they head most of the columns."""
    years = [
        re.match(r"\D{0,2}((?:1[5-9]|2[01])\d\d)(?: \[.*)?$", str(name).strip()) for name in names
    ]
    times = np.array([float(year[1]) if year else np.nan for year in years])
    if (
        np.isnan(times).mean() > 0.5
        and len(names) > 7
        and (dates := seconds(list(names))) is not None
    ):
        times = dates
    if np.mean(known := np.isfinite(times)) < 0.5:
        return None
    return np.interp(np.arange(len(times)), np.flatnonzero(known), times[known])
