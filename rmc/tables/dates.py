"""Read dates and times, as people and programs write them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rmc.kernels.arrays import Floats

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
DATE = re.compile(
    r"\d\d?[-/.]\d\d?[-/.]\d\d|\d{4}([-/.]|-?[MQ])\d\d?\b|\d\d?/\d{4}|\d{4}-\d\d-\d\d"
    r"|(\w+,? )?(\d\d?[-/. ]*)?[^\W\d_]{3,9}[-/. ]+(\d\d?,? )?(\d{4}|(?<=-)\d\d)\b"
)
# Of a date's parts, once they stand apart by single spaces
LAYOUTS = "Ymd mdY dmY mdy dmy ymd dbY dby bdY dBY BdY bY BY by Ym mY"
_CLOCK = r"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:\.\d+)?))?\s*(?:([AaPp])\.?[Mm]\.?)?"
MOSTLY = 0.9  # of a column must be readable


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


def look_like_dates(cells: Any) -> bool:
    """Whether most of some cells, none of them missing, start as dates do."""
    some = [str(cell).strip() for cell in cells[:: len(cells) // 100 + 1]]
    return 2 * sum(len(text) < 50 and bool(DATE.match(text)) for text in some) > len(some)


def seconds(cells: Any) -> Floats | None:
    """Dates, or text that spells them, as seconds; None if they are something else."""
    import pandas as pd

    if not look_like_dates((own := pd.Series(list(cells), dtype=object)).dropna().tolist()):
        return None
    text = own.astype(str).str.strip().where(own.notna(), "")
    stamps = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if stamps.notna().sum() > MOSTLY * own.count():
        return since_1970(stamps)
    days = text.str.replace(rf"[\sT,]+(?=\d\d?:){_CLOCK}.*|^[A-Za-z]+day,? ", "", regex=True)
    days = days.str.replace(r"-?Q(\d)$", lambda found: f" {3 * int(found[1])}", regex=True)
    codes, days = pd.factorize(days.str.replace(r"[-/., ]+|(?<=\d)M", " ", regex=True))
    readings = [
        since_1970(pd.to_datetime(days, format="%" + " %".join(layout), errors="coerce", utc=True))
        for layout in LAYOUTS.split()
    ]

    def doubt(times: Floats) -> tuple[int, float]:
        """Day first or month first: whichever reads more, and then leaves the smaller holes."""
        return int(np.isnan(times[codes]).sum()), np.nansum(np.diff(np.sort(times)) ** 2)

    times = min(readings, key=doubt)[codes] + np.nan_to_num(
        _clock(text, rf"[\sT,](?=\d\d?:){_CLOCK}")
    )
    return times if np.isfinite(times).sum() > MOSTLY * own.count() else None


def time_of_day(cells: Any) -> Floats | None:
    """The seconds since midnight, if the cells are such times."""
    import pandas as pd

    text, pattern = (
        pd.Series(list(cells), dtype=object).astype(str),
        rf"^\s*(?=.*(?::|\..*\.)){_CLOCK}$",
    )
    if np.isfinite(_clock(text[:100], pattern)).mean() < 0.5:
        return None
    return _clock(text, pattern)


def from_parts(parts: dict[int, Floats]) -> Floats:
    """From the numbers of each part of a date: in seconds, or without days in months."""
    months = np.asarray(12 * parts.get(0, 1.0) + parts.get(1, 1.0) - 1)
    if max(parts) < 2:
        return months
    whole = np.nan_to_num(months - 12 * 1970).clip(-1e6, 1e6).astype(np.int64)
    start = whole.astype("M8[M]").astype("M8[s]").astype(float) + 0 * months
    return start + sum((parts[k] - (k == 2)) * PARTS[k][2] for k in parts if k > 1)


def from_number(values: Floats) -> Floats:
    """Numbers as times; one such as 20240131 is a date."""
    month, day = values // 100 % 100, values % 100
    dated = (values > 1e7) & (values < 3e7) & (np.abs(month - 6.5) < 6) & (np.abs(day - 16) < 16)
    return from_parts({0: values // 10**4, 1: month, 2: day}) if dated.mean() > MOSTLY else values


def column_times(names: Sequence[Any]) -> Floats | None:
    """Years or dates, if they head most of the columns; NaN for the others."""
    years = [
        re.match(r"\D{0,2}((?:1[5-9]|2[01])\d\d)(?: \[.*)?$", str(own).strip()) for own in names
    ]
    times = np.array([float(year[1]) if year else np.nan for year in years])
    if np.isnan(times).mean() > 0.5 and len(names) > 7 and (dates := seconds(names)) is not None:
        times = dates
    return times if np.isfinite(times).mean() >= 0.5 else None


def since_1970(stamps: Any) -> Floats:
    """Dates in UTC as seconds."""
    import pandas as pd

    return np.asarray(
        (stamps - pd.Timestamp(0, tz="UTC").as_unit("s")) / pd.Timedelta("1s").as_unit("s"), float
    )


def _clock(text: Any, pattern: str) -> Floats:
    parts = text.astype(object).str.extract(pattern)
    hour, minute, second = parts[[0, 1, 2]].astype(float).to_numpy().T
    hour = np.where(parts[3].isna(), hour, hour % 12 + 12 * parts[3].isin(["P", "p"]))
    return np.asarray(3600 * hour + 60 * minute + np.nan_to_num(second))
