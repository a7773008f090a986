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
    sample = [str(cell).strip() for cell in cells[:: len(cells) // 100 + 1]]
    return 2 * sum(len(text) < 50 and bool(DATE.match(text)) for text in sample) > len(sample)


def parse_dates(cells: Any) -> Floats | None:
    """Convert dates, or text that spells them, to seconds since 1970.

    Parameters
    ----------
    cells : sequence of length m

    Returns
    -------
    ndarray of shape (m,) or None
        NaN where a cell cannot be read; None if too few of the cells are dates.
    """
    import pandas as pd

    series = pd.Series(list(cells), dtype=object)
    if not has_mostly_dates(series.dropna().tolist()):
        return None
    text = series.astype(str).str.strip().where(series.notna(), "")
    stamps = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if stamps.notna().sum() > MIN_READABLE * series.count():
        return to_epoch_seconds(stamps)
    days = text.str.replace(rf"[\sT,]+(?=\d\d?:){_CLOCK}.*|^[A-Za-z]+day,? ", "", regex=True)
    days = days.str.replace(r"-?Q(\d)$", lambda found: f" {3 * int(found[1])}", regex=True)
    codes, days = pd.factorize(days.str.replace(r"[-/., ]+|(?<=\d)M", " ", regex=True))
    candidates = [
        to_epoch_seconds(
            pd.to_datetime(days, format="%" + " %".join(layout), errors="coerce", utc=True)
        )
        for layout in LAYOUTS.split()
    ]

    def rank_layout(times: Floats) -> tuple[int, float]:
        """Day first or month first: whichever reads more, and then leaves the smaller holes."""
        return int(np.isnan(times[codes]).sum()), np.nansum(np.diff(np.sort(times)) ** 2)

    clock = _extract_clock(text, rf"[\sT,](?=\d\d?:){_CLOCK}")
    times = min(candidates, key=rank_layout)[codes] + np.nan_to_num(clock)
    return times if np.isfinite(times).sum() > MIN_READABLE * series.count() else None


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
    months = np.asarray(12 * parts.get(0, 1.0) + parts.get(1, 1.0) - 1)
    if max(parts) < 2:
        return months
    whole = np.nan_to_num(months - 12 * 1970).clip(-1e6, 1e6).astype(np.int64)
    start = whole.astype("M8[M]").astype("M8[s]").astype(float) + 0 * months  # keeps the NaNs
    elapsed = {k: parts[k] - 1 if k == 2 else parts[k] for k in parts if k > 1}  # days start at 1
    return start + sum(count * PARTS[k][2] for k, count in elapsed.items())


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
        times = dates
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
