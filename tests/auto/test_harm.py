"""Sound data is left alone, plain faults are seen, and fills stay sensible."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rmc
from rmc.auto.detectors.stretches import find_stretches
from rmc.auto.schema.clock import Clock
from rmc.auto.schema.copies import find_originals
from rmc.columns.kinds import Columns
from rmc.columns.profile import Profile
from rmc.estimates.flags import Flags, Stretch
from rmc.estimates.suspects import list_cells

pytestmark = pytest.mark.filterwarnings("ignore::rmc.DataWarning")


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def as_log(X):
    return pd.DataFrame(X, pd.date_range("2025-01-01", periods=len(X), freq="h"))


def list_stretches(X):
    columns = Columns.infer(Profile(rmc.Observations.from_dense(X)), {})
    found = find_stretches(X, columns, Clock.from_times(len(X), None, None))
    listed = (one for one in found if one.probability >= 0.1)
    return [(one.column, one.rows[0], one.rows[-1] + 1, one.flagged) for one in listed]


def make_probes(m, seed=0):
    rng = np.random.default_rng(seed)
    shared = lfilter([0.1], [1, -0.99], rng.standard_normal((m, 1)), axis=0)
    return 15 + shared + rng.normal(0, 0.05, (m, 4))


@pytest.mark.parametrize("nights", [0, 8])
def test_the_rows_of_a_timetable_are_no_copies(nights):
    rng = np.random.default_rng(1)
    day = rng.poisson(40, (24, 4)) * (np.arange(24) >= nights)[:, None]
    counts = np.tile(day, (30, 1)).astype(float)
    whole = rmc.Observations.from_dense(counts[:48])
    counts[rng.random(counts.shape) < 0.03] = np.nan
    assert find_originals(rmc.Observations.from_dense(counts)).tolist() == list(range(720))
    assert find_originals(whole)[-1] == 23
    np.testing.assert_allclose(complete(counts).filled(), np.tile(day, (30, 1)), atol=1)


@pytest.mark.parametrize("seed", [0, 4])
def test_the_fills_of_a_triangle_of_running_totals_do_not_fall_back_to_its_first_column(seed):
    rng = np.random.default_rng(seed)
    shares = np.array([9, 23, 25, 22, 11, 8, 8, 5, 7, 2])
    totals = shares * rng.lognormal(0, 0.25, (10, 10)) * rng.uniform(0.85, 1.15, (10, 1))
    totals = totals.cumsum(axis=1)
    is_known = np.add(*np.indices(totals.shape)) < 10
    assert np.min(complete(np.where(is_known, totals, np.nan)).filled() / totals) > 0.6


def test_draws_keep_to_the_valid_range():
    rng = np.random.default_rng(2)
    X = rng.normal(0, 1, (200, 1)) + rng.normal(0, 0.2, (200, 3))
    gaps = rng.random(200) < 0.25
    X[gaps, 0] = np.nan
    drawn = np.array(complete(X, valid={0: (-0.5, 1)}).draws(3, random_state=0))[:, gaps, 0]
    assert drawn.min() >= -0.5 and drawn.max() <= 1


def test_rare_showers_are_kept():
    rng = np.random.default_rng(5)
    is_wet = np.convolve(rng.random(800) < 0.012, np.ones(5))[:800] > 0
    rain = (is_wet * rng.exponential(3, 800)).round(2)
    fit = complete(as_log(np.column_stack([rain, make_probes(800)[:, 0] - is_wet])))
    assert not fit.model.columns.whole[0] and fit.cleaned()[0].sum() > 0.95 * rain.sum()


def test_spikes_in_the_night_do_not_explain_each_other():
    rng = np.random.default_rng(1)
    hours = np.arange(960) % 24
    sun = np.sin((hours - 6) / 12 * np.pi).clip(0) * rng.uniform(0.5, 1, 40).repeat(24)
    X = (sun[:, None] * [800, 5] * rng.normal(1, 0.03, (960, 2))).round(1)
    wrong = 2 + 24 * np.arange(3, 40, 4)
    X[wrong, 0] = rng.uniform(1100, 1300, len(wrong)).round(1)
    assert complete(as_log(X)).outliers[0].iloc[wrong].mean() > 0.8


def test_a_burst_that_ends_with_a_lesser_reading_is_flagged():
    X = make_probes(1500)
    X[700:703, 0] += np.array([9, 12, 4]) * X[:, 0].std()
    assert list_stretches(X) == [(0, 700, 703, True)]


def test_rain_on_all_probes_is_not_the_edge_of_a_shift():
    rng = np.random.default_rng(0)
    rain = np.zeros((6000, 5))
    rain[[900, 3100, 4700]] = rng.uniform(2, 8, (3, 5))
    X = 20 + lfilter([1], [1, -0.9995], rain, axis=0) + rng.normal(0, 0.03, rain.shape)
    X[1500:, 1] -= 1.2
    assert not [one for one in list_stretches(X) if one[3] or {*one[1:3]} & {900, 3100, 4700}]


@pytest.mark.parametrize("rows", [1100, 1800, 4000])
def test_a_longer_log_does_not_withdraw_a_dead_probes_flag(rows):
    X = make_probes(rows)
    X[1000:, 2] = np.random.default_rng(1).normal(0, 0.05, rows - 1000)
    assert list_stretches(X) == [(2, 1000, rows, True)]


def test_a_fault_at_the_start_is_listed_though_another_follows():
    X = make_probes(3000)
    X[:300, 0] -= 5
    X[2000:2100, 0] -= 5
    assert sorted(one[:3] for one in list_stretches(X)) == [(0, 0, 300), (0, 2000, 2100)]


def test_a_sensor_that_toggles_between_two_values_is_listed():
    X = (3 * make_probes(2000)).round(1)
    X[800:1000, 0] = (X[800, 0] + 0.1 * np.random.default_rng(0).integers(2, size=200)).round(1)
    column, start, stop, _ = list_stretches(X)[0]
    assert column == 0 and abs(start - 800) < 5 and abs(stop - 1000) < 5


@pytest.mark.parametrize(("ratio", "fault"), [(1.02, "shifted"), (3.6, "in another unit")])
def test_another_unit_is_spoken_of_only_far_from_the_estimate(ratio, fault):
    data = rmc.Observations.from_dense(np.full((5, 1), 10 * ratio))
    flags = Flags.none(data).add_stretches(data, [Stretch(0, np.arange(5), "in another unit", 1)])
    cells = list_cells(data, flags, lambda i, j: 10.0 + j, lambda i, j: [9.0 + j, 11.0 + j])
    assert set(cells["fault"]) == {fault}


def test_a_frame_of_nothing_but_codes_keeps_their_zeros():
    codes = pd.Series(np.random.default_rng(0).choice(["01", "02", "10"], 60))
    frame = pd.DataFrame({"a": codes, "b": codes})
    assert complete(frame.mask(np.eye(60, 2, dtype=bool))).filled().equals(frame)


def test_respondents_numbers_are_no_steps_of_time():
    answers = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 3))).rename_axis("respondent")
    assert not any("time" in finding for finding in complete(answers.drop([7, 40, 41])).findings)
