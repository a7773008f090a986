"""Find whether time runs along a table's rows or columns, and with what periods."""

from dataclasses import replace

import numpy as np

from rmc.auto.survey import Survey
from rmc.auto.time.clock import Clock
from rmc.data.calendar import Calendar
from rmc.data.pooling import median
from rmc.kernels.arrays import Floats

SHORTEST = 8  # points; fewer show no order
SERIES = 24  # the most that are searched for periods
CUSTOMARY = (96, 144, 168, 288, 365, 720, 1440)  # long periods are found to about 1% only
PEAK = 12  # a period's line in one series' spectrum is this many times the level around it


Clocks = tuple[Clock | None, Clock | None]  # along the rows, and along the columns


def find_clocks(
    table: Floats, survey: Survey, calendar: Calendar, lags: tuple[int, ...] | None
) -> Clocks:
    """Where time runs. ``lags`` is None to find it, and empty to have none."""
    if lags == ():
        return None, None
    varies, dates = survey.varies, calendar.columns
    table = table if varies.all() else table[:, varies]
    down = _row_clock(
        table,
        survey.units.centre[varies],
        Clock.of(len(table), calendar.times, calendar.groups),
        lags,
    )
    if np.isin(survey.columns.kinds[varies], ("angle", "category")).any():
        return down, None
    return down, _column_clock(
        table, Clock.of(table.shape[1], None if dates is None else dates[varies])
    )


def describe(clocks: Clocks) -> tuple[str, ...]:
    """What was found, in words."""
    down, across = clocks
    found = ["columns are in order: neighbouring ones are alike"] if across else []
    if down:
        text = "rows are in time order"
        if groups := int(down.groups[-1]):
            text += f" within each of {groups + 1:,} groups"
        if periods := [f"{period / down.step:g}" for period in down.periods]:
            text += f", with {'periods' if periods[1:] else 'a period'} of {' and '.join(periods)}"
        found.insert(0, text)
    return tuple(found)


def _row_clock(
    table: Floats, centre: Floats, clock: Clock, lags: tuple[int, ...] | None
) -> Clock | None:
    """The clock with its periods, if neighbouring rows say something about each other.

    Given ``lags``, they do, and the periods are those lags that follow no other.
    """
    if lags:
        given = [lag * clock.step for lag in lags if lag > 2 and lag - 1 not in lags]
        return replace(clock, periods=tuple(given[:2]))
    if len(table) < SHORTEST:
        return None
    # Signs, because no outlier or unit disturbs them.
    signs = ((table > centre).view(np.int8) - (table <= centre).view(np.int8))[clock.order]
    signs = signs.astype(np.float32)
    seen = np.abs(signs)
    ones = np.ones(len(signs), np.float32)
    signs -= seen * (ones @ signs / np.maximum(ones @ seen, 1))
    periods = _periods(signs, seen, clock)
    alike = signs[1:] * signs[:-1]
    alike[clock.groups[1:] != clock.groups[:-1]] = 0
    by_row, by_column = alike.sum(axis=1), alike.sum(axis=0)
    ordered = by_row.sum() > 3.5 * np.linalg.norm(by_row) or np.any(
        by_column**2 * np.sign(by_column) > 25 * np.einsum("ij,ij->j", alike, alike)
    )
    return replace(clock, periods=periods) if ordered or periods else None


def _column_clock(table: Floats, clock: Clock) -> Clock | None:
    """The clock of the columns, if a cell is usually nearer to the next than to a distant one."""
    n = table.shape[1]
    if n < SHORTEST:
        return None
    values = table[:: len(table) // 100 + 1][:, clock.order].clip(-1e300, 1e300)
    near, far = np.abs(np.diff(values)), np.abs(np.roll(values, -(n // 3 + 1), 1) - values)[:, :-1]
    nearer, further = np.count_nonzero(near < far), np.count_nonzero(near > far)
    return clock if nearer - further > (0.15 + 1.5 / np.sqrt(n)) * (nearer + further) + 3 else None


def _periods(signs: Floats, seen: Floats, clock: Clock) -> tuple[int, ...]:
    """The period at which the autocorrelation stands out most, and any multiple that does."""
    size, groups = 2 * clock.span, int(clock.groups[-1]) + 1
    if clock.span < 3 * SHORTEST or groups * size > 100 * len(signs):
        return ()
    chosen = slice(None, None, signs.shape[1] // SERIES + 1)
    grid = np.zeros((2, signs[0, chosen].size, groups * size), np.float32)
    grid[..., clock.ticks] = signs[:, chosen].T, seen[:, chosen].T
    spectra = np.abs(np.fft.rfft(grid.reshape(2, -1, size))) ** 2
    power = spectra.sum(axis=1, dtype=np.float64)
    products, pairs = np.fft.irfft(power)[:, : clock.span]
    correlation = products / np.maximum(pairs, 0.05 * pairs[0] + 1e-9)
    correlation /= correlation[0] + 1e-30
    lags = np.arange(2 * clock.step, clock.span // 3 + 1)
    here = correlation[lags]
    rise = here - np.maximum(correlation[lags // 2], correlation[lags + lags // 2])
    rise[(here < correlation[lags - 1]) | (here < correlation[lags + 1])] = 0
    trough = np.minimum.accumulate(correlation)[lags]
    rise = np.where(rise > 0, here - trough, 0)
    if not len(lags) or rise.max() < 0.03 + 1 / np.sqrt(pairs[0] + 1):
        return ()
    # Every multiple of a period is one too, and a peak at half of it is lower.
    first = int(lags[np.argmax(rise >= 0.7 * rise.max())])
    close = range(round(0.96 * first), round(1.04 * first) + 1)
    first = max(
        close,
        key=lambda lag: correlation[
            lag : first * min(8, clock.span // 2 // first) + first // 2 : lag
        ].mean(),
    )
    usual = (period * clock.step for period in CUSTOMARY)
    first = next((period for period in usual if abs(period / first - 1) < 0.011), first)
    if not _is_line(spectra[0], power[0], size / first):
        return ()
    cycles = correlation[first : clock.span // 2 : first][:13]
    longer = cycles[1:-1] - np.maximum(cycles[:-2], cycles[2:])
    if (
        len(longer)
        and longer.max() > 0.01 + 2 / np.sqrt(pairs[0])
        and cycles[longer.argmax() + 1] > cycles[: longer.argmax() + 1].mean()
    ):
        return first, first * (int(longer.argmax()) + 2)
    return (first,)


def _is_line(spectra: Floats, power: Floats, frequency: float) -> bool:
    """Whether a frequency or a harmonic stands out of the spectrum, as in no random walk."""
    for place in (round(k * frequency) for k in (1, 2, 3) if k * frequency < len(power)):
        around = slice(max(place - min(place // 2 + 1, 30), 1), place + 30)
        line = slice(max(place - 1, 1), place + 2)
        if power[line].max() > PEAK * median(power[around]) + 1e-6:
            return True
        levels = np.sort(spectra[:, around])
        middle = (levels[:, levels.shape[1] // 2] + levels[:, (levels.shape[1] - 1) // 2]) / 2
        if np.any(spectra[:, line].max(axis=1) > 3 * PEAK * middle + 1e-3):
            return True
    return False
