"""Further rows that leave what was fitted, and a search for answers that are wild."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rmc

FITTED = 500  # rows


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def greenhouse(m=1400):
    """Three thermometers, read every half hour: the truth, and the log with its gaps."""
    rng = np.random.default_rng(5)
    weather = lfilter([0.3], [1, -0.97], rng.standard_normal(m)) + np.sin(np.arange(m) * np.pi / 24)
    values = 15 + np.outer(weather, [1, 1.4, 0.6]) + rng.normal(0, 0.08, (m, 3))
    times = pd.date_range("2021-04-01", periods=m, freq="30min")
    truth = pd.DataFrame(values, times, ["bed", "roof", "door"])
    return truth, truth.mask(rng.random((m, 3)) < 0.15)


@pytest.fixture(scope="module")
def spring():
    return complete(greenhouse()[1][:FITTED])


@pytest.mark.parametrize("days", [0, 9, 10, 11, 21, 400, 20_000])
def test_a_pause_of_any_length_does_no_harm(spring, days):
    truth, log = (table[FITTED:700] for table in greenhouse())
    later = spring.apply(log.shift(days, freq="D"))
    assert np.abs(later.filled().to_numpy() - truth.to_numpy()).max() < 1.2
    assert not later.alerts


def test_an_outage_may_outlast_the_fitted_rows(spring):
    truth, log = (table[FITTED:].copy() for table in greenhouse())
    log.iloc[40:840, 1] = np.nan
    assert (spring.apply(log).filled() - truth).abs().max().max() < 2


@pytest.mark.parametrize("change", [lambda x: x - 25, lambda x: 1.8 * x + 32, lambda x: -x])
def test_rows_outside_the_fitted_range_get_plain_fills_and_a_warning(spring, change):
    truth, log = (change(table[FITTED:700]) for table in greenhouse())
    with pytest.warns(UserWarning, match="leave what was fitted"):
        later = spring.apply(log)
    gaps, (low, high) = log.isna().to_numpy(), later.interval(0.9)
    assert not later.outliers.any().any()
    assert np.median((later.filled() - truth).abs().to_numpy()[gaps]) < 0.6
    assert ((low <= truth) & (truth <= high)).to_numpy()[gaps].mean() > 0.9


def test_one_novel_reading_is_still_an_error(spring):
    log = greenhouse()[0][FITTED:700].copy()
    log.iloc[80, 0] = -40
    later = spring.apply(log)
    assert later.outliers.iloc[80, 0] and not later.alerts


def test_scattered_errors_are_no_departure_even_if_some_come_together(spring):
    log = greenhouse()[0][FITTED:700].copy()
    wrong = [0, 30, 80, 81, 83, 150, 199]
    log.iloc[wrong, 0] += [40, -40, 40, -40, 40, 40, -40]
    later = spring.apply(log)
    assert later.outliers.iloc[wrong, 0].all() and not later.alerts


def test_one_column_that_departs_for_long_is_kept(spring):
    log = greenhouse()[1][FITTED:700].copy()
    log.iloc[150:, 0] += np.linspace(0, 30, 50)
    with pytest.warns(UserWarning, match="leave what was fitted in column 'bed'"):
        assert not spring.apply(log).outliers[-25:].any().any()


@pytest.mark.parametrize("earlier", [[0], [0, 1, 2]])
def test_a_new_level_is_kept(earlier):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(260, 1)) + rng.normal(0, 0.3, (260, 3)))
    table["state"] = rng.choice(earlier, 260).astype(float)
    table.loc[250:, "state"] = 7.0
    with pytest.warns(UserWarning, match="leave what was fitted in column 'state'"):
        later = complete(table[:200]).apply(table[200:])
    assert later.cleaned()["state"].equals(table["state"][200:])


def test_max_gap_counts_the_fitted_part_of_a_gap():
    log = greenhouse()[0][:330].copy()
    log.iloc[295:302, 0] = log.iloc[310:312, 0] = np.nan
    filled = complete(log[:300], max_gap=4).apply(log[300:]).filled()
    assert np.flatnonzero(filled["bed"].isna()).tolist() == [0, 1]


def test_no_rows_are_refused_as_such(spring):
    with pytest.raises(ValueError, match="no new rows"):
        spring.apply(greenhouse()[1][:0])


COLUMNS = [
    lambda z: z,
    lambda z: np.exp(z),
    lambda z: np.round(np.exp(z + 1)),
    lambda z: 1 / (1 + np.exp(-z)),
    lambda z: np.maximum(z, 0).round(1),
    lambda z: 1.0 * (z > 0.5),
    lambda z: np.round(z).clip(-2, 2),
    lambda z: np.exp(z).cumsum().round(2),
    lambda z: 1e9 + 1e6 * z,
    lambda z: 1e-12 * z,
    lambda z: 0 * z + 4,
]
CHANGES = [
    lambda X, rng: X,
    lambda X, rng: X + rng.choice([-30, 30]) * X.std(),
    lambda X, rng: -X,
    lambda X, rng: X * 1000,
    lambda X, rng: X.assign(a=X["a"].max() + 1),
    lambda X, rng: X.assign(a=np.nan),
    lambda X, rng: X.mask(rng.random(X.shape) < 0.9),
    lambda X, rng: X[:1],
]
OPTIONS = [{}, {}, {"lags": ()}, {"lags": (1, 2)}, {"rank": 1}, {"max_gap": 3}, {"gaps": "inside"}]


def draw_table(rng):
    m, n = rng.choice([24, 90, 300]), rng.integers(1, 7)
    memory = rng.choice([0, 0.9, 0.995])
    factors = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal((m, 2)), axis=0)
    z = factors @ rng.normal(0, 0.7, (2, n)) + rng.normal(0, rng.choice([0.01, 0.4]), (m, n))
    z[rng.random(z.shape) < rng.choice([0, 0.02])] += 4
    shapes = rng.integers(len(COLUMNS), size=n)
    table = pd.DataFrame({"abcdef"[j]: COLUMNS[shape](z[:, j]) for j, shape in enumerate(shapes)})
    if memory and rng.random() < 0.7:
        table.index = pd.date_range("2020-02-20", periods=m, freq=rng.choice(["h", "D"]))
    gaps = rng.random((m, n)) < rng.choice([0.05, 0.4])
    gaps[:3] = False
    return table.mask(gaps)


def check_tame(fit, table, earlier, options):
    """Draws and fills are finite, and fills are in their intervals, and near the readings."""
    filled, (low, high) = fit.filled().to_numpy(), (end.to_numpy() for end in fit.interval(0.9))
    cells = table.isna().to_numpy()
    if options.keys() & {"gaps", "max_gap"}:  # some are to stay empty
        cells = cells & ~np.isnan(filled)
    assert np.isfinite([filled[cells], low[cells], high[cells]]).all()
    assert np.isfinite(fit.draws(1, 0)[0].to_numpy()[cells]).all()
    slack = 1e-6 * np.abs(filled)
    assert np.all((low <= filled + slack) & (filled - slack <= high) | ~cells)
    least, most = pd.concat([earlier, table]).agg(["min", "max"]).to_numpy()
    margin = 3 * (most - least) + 1e-6 * np.abs(most)
    assert np.all((least - margin <= filled) & (filled <= most + margin) | ~cells)


@pytest.mark.parametrize("seed", range(40))
def test_no_table_option_or_later_batch_gives_a_wild_answer(seed):
    rng = np.random.default_rng(seed)
    table, options = draw_table(rng), OPTIONS[rng.integers(len(OPTIONS))]
    first, rest = table[: 2 * len(table) // 3], table[2 * len(table) // 3 :]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = complete(first, **options)
        check_tame(fit, first, first, options)
        for change in rng.choice(CHANGES, 3, replace=False):
            batch = change(rest, rng)
            if isinstance(batch.index, pd.DatetimeIndex):
                batch = batch.shift(rng.choice([0, 3, 300]), freq="D")
            check_tame(fit.apply(batch), batch, first, options)
