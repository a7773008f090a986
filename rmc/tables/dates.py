"""Read dates and times, as people and programs write them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rmc.data.calendar import DAY, Calendar
from rmc.kernels.arrays import Floats, Indices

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
PART_LIMITS = (9999, 12, 366, 2400, 60, 61)  # a day may be of the year, and an hour as in 1330
YEAR = 365.2425 * DAY
# A time zone follows the minutes, the seconds, or up to nine decimals of the seconds.
_CLOCK_ENDS = "|".join([r"(?<=\d\d:\d\d)", *(rf"(?<=:\d\d\.\d{{{k}}})" for k in range(1, 10))])
ZONE = re.compile(rf"(?:{_CLOCK_ENDS})(Z|[-+]\d\d(?::?\d\d)?)$")
DATE = re.compile(
    r"\d\d?[-/.]\d\d?[-/.]\d\d|\d{4}([-/.]|-?[MQ])\d\d?\b|\d\d?/\d{4}|\d{4}-\d\d-\d\d"
    r"|(\w+,? )?(\d\d?[-/. ]*)?[^\W\d_]{3,9}[-/. ]+(\d\d?,? )?(\d{4}|(?<=-)\d\d)\b"
)
# The possible orders of a date's parts, in strptime's letters: "dmY" is "%d %m %Y".
LAYOUTS = "Ymd mdY dmY mdy dmy ymd dbY dby bdY dBY BdY bY BY by Ym mY"
_CLOCK = r"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:\.\d+)?))?\s*(?:([AaPp])\.?[Mm]\.?)?"
MIN_READABLE = 0.9  # of a column must be readable


def find_date_parts(names: Sequence[Any]) -> dict[int, int]:
    """Find the columns that hold the parts of a date, by their names.

    Parameters
    ----------
    names : sequence

    Returns
    -------
    dict
        From each part found (0 for the year, and so on through `PARTS`) to its position.
    """
    positions: dict[int, int] = {}
    for j, name in enumerate(names):
        text = re.sub(r" \(\d+\)$", "", str(name)).casefold()
        for part, (full_name, short_name, _) in enumerate(PARTS):
            follows = positions.get(part - 1) == j - 1 and re.fullmatch(short_name, text)
            if part not in positions and (re.fullmatch(full_name, text) or follows):
                positions[part] = j
                break
    return positions


def has_mostly_dates(cells: Any) -> bool:
    """Whether most of a sample of these cells, none of them missing, start as dates do."""
    sample = [str(_unwrap_period(cell)).strip() for cell in cells[:: len(cells) // 100 + 1]]
    return 2 * sum(len(text) < 50 and bool(DATE.match(text)) for text in sample) > len(sample)


class Dates(NamedTuple):
    """Seconds since 1970, with NaN where a cell cannot be read.

    Attributes
    ----------
    times : ndarray of shape (m,)
        In UTC, if the cells have a zone.
    local : ndarray of shape (m,), optional
        The local clock times, if the cells have a zone.
    layout : str, optional
        One of `LAYOUTS`, unless the cells are dates already or are written as ISO has them.
    """

    times: Floats
    local: Floats | None = None
    layout: str | None = None


def parse_dates(cells: Any, earlier: Calendar | None = None) -> Dates | None:
    """Read dates, periods, or text that spells them.

    Parameters
    ----------
    cells : sequence of length m
    earlier : Calendar, optional
        The calendar of the preceding rows. Their layout, if it fits, and century are kept.

    Returns
    -------
    Dates or None
        None if too few of the cells are dates.
    """
    import pandas as pd

    series = pd.Series(list(map(_unwrap_period, cells)), dtype=object)
    if not has_mostly_dates(series.dropna().tolist()):
        return None
    enough = MIN_READABLE * series.count()
    text = series.astype(str).str.strip().where(series.notna(), "")
    stamps = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if stamps.notna().sum() > enough:
        if not ZONE.search(text[stamps.first_valid_index()]):
            return Dates(to_epoch_seconds(stamps))
        bare = text.str.replace(ZONE.pattern, "", regex=True)
        clocks = pd.to_datetime(bare, format="ISO8601", errors="coerce", utc=True)
        return Dates(to_epoch_seconds(stamps), to_epoch_seconds(clocks))

    days = text.str.replace(rf"[\sT,]+(?=\d\d?:){_CLOCK}.*|^[A-Za-z]+day,? ", "", regex=True)
    days = days.str.replace(r"-?Q(\d)$", lambda found: f" {3 * int(found[1])}", regex=True)
    codes, days = pd.factorize(days.str.replace(r"[-/., ]+|(?<=\d)M", " ", regex=True))
    before = earlier.times if earlier else None
    readings = {layout: _read_days(days, codes, layout, before) for layout in LAYOUTS.split()}

    def rank_layout(layout: str) -> tuple[int, bool, float]:
        """Prefer the layout that reads most cells, then the earlier one, then the evenest dates."""
        times, is_new = readings[layout], not earlier or layout != earlier.layout
        return int(np.isnan(times).sum()), is_new, np.nansum(np.diff(np.unique(times)) ** 2)

    layout = min(readings, key=rank_layout)
    clock = _extract_clock(text, rf"[\sT,](?=\d\d?:){_CLOCK}")
    times = readings[layout] + np.nan_to_num(clock)
    return Dates(times, layout=layout) if np.isfinite(times).sum() > enough else None


def _unwrap_period(cell: Any) -> Any:
    return getattr(cell, "start_time", cell)


def _read_days(days: Any, codes: Indices, layout: str, before: Floats | None) -> Floats:
    """Each row's day in seconds, from the distinct ``days`` and each row's number among them."""
    import pandas as pd

    stamps = pd.to_datetime(days, format="%" + " %".join(layout), errors="coerce", utc=True)[codes]
    times, is_read = to_epoch_seconds(stamps).copy(), np.asarray(stamps.notna())
    if "y" in layout and is_read.any():
        stamps = stamps[is_read]
        last_year = 1970 + before.max() / YEAR if before is not None and len(before) else None
        years = complete_years(stamps.year.to_numpy() % 100, last_year)
        times[is_read] = combine_date_parts({0: years, 1: stamps.month, 2: stamps.day})
    return times


def complete_years(years: Floats, after: float | None = None) -> Floats:
    """Give years of two digits their centuries.

    If the years are in order, each wrap from 99 to 00 starts a new century. Otherwise they get the
    shortest possible span. They start near the year ``after``, or else end by 2068, as is usual.
    """
    full = np.unwrap(years, period=100)
    steps = np.diff(full)
    if (steps > 0).any() and (steps < 0).any():
        distinct = np.unique(years)
        first = distinct[np.diff(distinct, prepend=distinct[-1] - 100).argmax()]
        full = years + 100 * (years < first)
    centuries = (2068 - full.max()) // 100 if after is None else round((after - full.min()) / 100)
    return np.asarray(full + 100 * centuries, float)


def is_daily(local: Floats, times: Floats) -> bool:
    """Whether rows share one local time of day, and so are whole days apart despite summer time."""

    def count_commonest(seconds: Floats) -> int:
        return int(np.unique(seconds[np.isfinite(seconds)] % DAY, return_counts=True)[1].max())

    count = count_commonest(local)
    return count >= max(MIN_READABLE * np.isfinite(local).sum(), count_commonest(times))


def fits_date_part(values: Floats, part: int) -> bool:
    """Whether the numbers can be this one of `PARTS`."""
    is_whole = part == len(PARTS) - 1 or np.all(values == np.round(values))
    return bool(is_whole and np.mean((values >= 0) & (values <= PART_LIMITS[part])) > MIN_READABLE)


def parse_time_of_day(cells: Any) -> Floats | None:
    """Convert times of day to seconds since midnight; None if the cells are something else."""
    import pandas as pd

    text = pd.Series(list(cells), dtype=object).astype(str)
    pattern = rf"^\s*(?=.*(?::|\..*\.)){_CLOCK}$"
    if np.isfinite(_extract_clock(text[:100], pattern)).mean() < 0.5:
        return None
    return _extract_clock(text, pattern)


def combine_date_parts(parts: dict[int, Floats]) -> Floats:
    """Combine the parts of a date into seconds since 1970, or into months if there are no days."""
    parts = {part: np.asarray(values, float) for part, values in parts.items()}
    months = np.asarray(12 * parts.get(0, 1.0) + parts.get(1, 1.0) - 1)
    if max(parts) < 2:
        return months
    whole = np.nan_to_num(months - 12 * 1970).clip(-1e6, 1e6).astype(np.int64)
    start = whole.astype("M8[M]").astype("M8[s]").astype(float) + 0 * months  # keeps the NaNs
    if 3 in parts:
        parts[3] = decode_hours(parts[3])
    elapsed = {k: parts[k] - 1 if k == 2 else parts[k] for k in parts if k > 1}  # days start at 1
    return start + sum(count * PARTS[k][2] for k, count in elapsed.items())


def decode_hours(values: Floats) -> Floats:
    """Read a logger's clock times, such as 1330, as hours (13.5); leave plain hours as they are."""
    hours, minutes = np.divmod(values, 100)
    is_clock = np.any(hours > 0) and not np.any(minutes >= 60)
    return hours + minutes / 60 if is_clock else values


def decode_numeric_times(values: Floats) -> Floats:
    """Read numbers such as 20240131 as dates, in seconds; leave any others as they are."""
    month, day = values // 100 % 100, values % 100
    is_date = (values > 1e7) & (values < 3e7) & (np.abs(month - 6.5) < 6) & (np.abs(day - 16) < 16)
    return (
        combine_date_parts({0: values // 10**4, 1: month, 2: day})
        if is_date.mean() > MIN_READABLE
        else values
    )


def parse_header_times(names: Sequence[Any]) -> Floats | None:
    """Read the years or dates that head most columns, with NaN for the rest; or return None."""
    years = [
        re.match(r"\D{0,2}((?:1[5-9]|2[01])\d\d)(?: \[.*)?$", str(name).strip()) for name in names
    ]
    times = np.array([float(year[1]) if year else np.nan for year in years])
    if (
        np.isnan(times).mean() > 0.5
        and len(names) > 7
        and (dates := parse_dates(names)) is not None
    ):
        times = dates.times
    return times if np.isfinite(times).mean() >= 0.5 else None


def to_epoch_seconds(stamps: Any) -> Floats:
    """Dates in UTC as seconds."""
    import pandas as pd

    return np.asarray(
        (stamps - pd.Timestamp(0, tz="UTC").as_unit("s")) / pd.Timedelta("1s").as_unit("s"), float
    )


def _extract_clock(text: Any, pattern: str) -> Floats:
    parts = text.astype(object).str.extract(pattern)
    hour, minute, second = parts[[0, 1, 2]].astype(float).to_numpy().T
    hour = np.where(parts[3].isna(), hour, hour % 12 + 12 * parts[3].isin(["P", "p"]))
    return np.asarray(3600 * hour + 60 * minute + np.nan_to_num(second))
