"""Faults that last, events that look like them, and the list of suspects."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import damaged
from joblib import Parallel
from scipy.signal import lfilter

import rmc
from benchmarks import faults as fitting
from rmc.auto.detectors.jumps import Jumps
from rmc.auto.detectors.residual_series import ResidualSeries
from rmc.auto.detectors.stretches import find_stretches
from rmc.auto.schema.clock import Clock
from rmc.columns.kinds import Columns
from rmc.columns.profile import Profile

SPAN, T = slice(600, 720), np.arange(1500)


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def station(seed=0):
    """Four sensors that share the weather, each with a wander of its own."""
    rng = np.random.default_rng(seed)
    wander = lfilter([0.2], [1, -0.98], rng.standard_normal((1500, 5)), axis=0)
    shared = wander[:, :1] + np.sin(T * np.pi / 24)[:, None]
    return 20 + shared * [1, 2, 1.5, 0.7] + 0.3 * wander[:, 1:] + rng.normal(0, 0.05, (1500, 4))


def found(X, groups=None):
    columns = Columns.infer(Profile(rmc.Observations.from_dense(X)), {})
    return [
        own
        for own in find_stretches(X, columns, Clock.from_times(len(X), None, groups))
        if own.flagged
    ]


FAULTS = {
    "stuck": lambda x: x[0],
    "shifted": lambda x: x + 4,
    "in another unit": lambda x: 1.8 * x,
    "drifting": lambda x: x - np.linspace(0, 7, len(x)),
    "erratic": lambda x: x + np.random.default_rng(1).normal(0, 2, len(x)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_repaired_and_harms_no_fill(fault):
    truth, gaps = station(), np.random.default_rng(1).random((1500, 4)) < 0.05
    X = truth.copy()
    X[SPAN, 0] = FAULTS[fault](X[SPAN, 0])
    fit = complete(np.where(gaps, np.nan, X))
    column, first, last, named = fit.suspects().iloc[0, :4]
    assert (column, named) == (0, fault) and abs(first - 600) < 15 and abs(last - 719) < 5
    assert fit.outliers.sum() < 135
    for table, cells in (fit.cleaned(), slice(None)), (fit.filled(), gaps[SPAN]):
        assert np.sqrt(np.mean((table - truth)[SPAN][cells] ** 2)) < 0.4


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lone_sensor_with_spikes_too(fault):
    X = station(2)[:, :1]
    X[SPAN, 0] = FAULTS[fault](X[SPAN, 0])
    X[::97] += 9
    assert [(own.fault, 90 < len(own.rows) < 150) for own in found(X)] == [(fault, True)]


def test_a_jump_across_a_gap_counts_unless_the_column_wanders():
    ticks, noise = T + 63.0 * (T >= 700), np.random.default_rng(0).standard_normal(1500)
    steady, walk = (lfilter([1], [1, -memory], noise) for memory in (0.5, 1))
    for x, size, seen in (steady, 9, True), (walk, 9, False), (walk, 60, True):
        x = x + size * (T >= 700)
        assert (700 in Jumps.find(ResidualSeries(T, ticks, x, x, x)).points) == seen


def test_a_brief_dropout_is_a_fault_and_a_brief_jam_is_none():
    X = station()
    X[300:302, 0] = 0.1, 0
    X[900:910, 1] -= [5, 10, 15, 20, 25, 25, 20, 15, 10, 5]
    assert [(own.column, own.rows.tolist()) for own in found(X)] == [(0, [300, 301])]


def test_a_long_log_with_heavy_tails_keeps_its_spikes():
    rng = np.random.default_rng(0)
    X = 50 + lfilter([1], [1, -0.99], rng.standard_normal((8000, 2)), axis=0)
    X += rng.standard_t(2.5, X.shape)
    X[4000, 0] += 30
    assert complete(X).outliers[4000, 0]


def test_the_fills_error_does_not_count_a_flagged_stretch():
    X = station()[:, :1]
    X[5::20] = np.nan
    sound = complete(X).summary()["fill_error"].iloc[0]
    X[SPAN] = 3
    assert complete(X).summary()["fill_error"].iloc[0] < 1.5 * sound


EVENTS = {
    "nothing": lambda X: X,
    "a flood": lambda X: X + np.outer((T >= 600) * np.exp((600 - T) / 60), [15, 0, 0, 0]),
    "a holiday": lambda X: X - np.outer(T // 100 == 6, [4, 8, 6, 2.8]),
    "ice": lambda X: np.maximum(
        X - 20 + np.outer(8 * np.cos(T / 240) + 5, [1, 0, 0, 0]), [0, -9, -9, -9]
    ),
    "night": lambda X: X * ((T % 96 < 50)[:, None] | [False, True, True, True]),
    "a dry spell": lambda X: X * (((T % 7 == 0) & (T > 700))[:, None] | [False, True, True, True]),
    "a new level": lambda X: X + np.outer(T > 1200, [5, 0, 0, 0]),
    "a coarse sensor": lambda X: np.round(X / 3),
    "a tank that is emptied often": lambda X: X + np.outer(T % 110 / 15, [1, 0, 0, 0]),
}


@pytest.mark.parametrize("event", EVENTS)
def test_an_event_is_no_fault(event):
    assert [own for seed in range(4) for own in found(EVENTS[event](station(seed)))] == []


def test_the_trait_of_a_large_group_in_a_sorted_table_is_no_fault():
    rng, X = np.random.default_rng(0), station()
    sizes = np.insert(rng.geometric(0.2, 400), 100, 300)
    X[:, 0] = np.repeat(rng.normal(20, 3, len(sizes)), sizes)[: len(X)]
    assert not found(X)


def test_a_sorted_table_is_no_log_unless_its_columns_have_memory():
    for X, faults in (np.random.default_rng(0).normal(20, 1, (1500, 4)), 0), (station(), 1):
        X[SPAN, 1] = X[SPAN.start, 1]
        assert len(found(X)) == 1
        X[:, 0] = np.sort(X[:, 0])
        assert complete(X).suspects()["fault"].tolist().count("stuck") == faults


def spans(X):
    return [(stretch.fault, stretch.rows[0], stretch.rows[-1]) for stretch in found(X)]


def test_a_sensor_that_is_dead_for_most_of_the_log():
    X = station()
    X[250:, 2] = 0
    fit = complete(X)
    assert fit.outliers[250:, 2].all() and fit.outliers[:250].sum() < 3
    assert spans(X[::-1]) == []  # it may have had nothing to measure


def test_a_freeze_that_flickers_in_its_last_digit():
    X = station().round(3)
    X[SPAN, 0] = (X[SPAN.start, 0] + np.random.default_rng(0).integers(-1, 2, 120) / 1000).round(3)
    ((fault, first, last),) = spans(X)
    assert fault == "stuck" and abs(first - 600) < 3 and abs(last - 719) < 3


@pytest.mark.parametrize(("length", "flagged"), [(30, True), (400, False)])
def test_a_jump_that_is_never_undone_is_flagged_only_if_the_other_side_is_plainly_right(
    length, flagged
):
    X = station()
    X[-length:, 0] -= 12
    listed = complete(X).suspects().query("cells > 9")
    assert listed[["first", "last", "flagged"]].to_numpy().tolist() == [
        [1500 - length, 1499, flagged]
    ]


def test_a_small_offset_on_a_large_smooth_signal():
    X = (np.sin(T / 37) + np.sin(T / 61) + np.random.default_rng(0).normal(0, 0.001, 1500))[:, None]
    X[600:660] += 0.25
    ((fault, first, last),) = spans(X)
    assert fault == "shifted" and abs(first - 600) < 3 and abs(last - 659) < 3


@pytest.mark.parametrize("length", [1500, 30_000])
def test_a_burst_counts_the_same_in_a_longer_log(length):
    X = np.random.default_rng(0).normal(50, 1, (length, 1))
    X[700:703] += 60
    assert spans(X) == [("shifted", 700, 702)]


def test_spells_of_noise_that_recur():
    X, is_noisy = station(), T % 400 > 280
    X[is_noisy, 3] += np.random.default_rng(0).normal(0, 4, is_noisy.sum())
    assert [(fault, round(last / 400)) for fault, _, last in sorted(spans(X))] == [
        ("erratic", k) for k in (1, 2, 3)
    ]


@pytest.mark.parametrize("repeated", [np.round, lambda x: np.repeat(x[::4], 4)])
def test_a_rounded_or_copied_reading_can_stick(repeated):
    X = station()
    X[:, 1] = repeated(np.random.default_rng(0).normal(0, 0.4, len(X)).cumsum())
    X[SPAN, 1] = X[SPAN.start, 1]
    assert [(own.column, own.fault) for own in found(X)] == [(1, "stuck")]


def test_a_dropout_to_the_end_and_a_fault_in_one_group():
    X = station()
    X[1100:, 2] = 0
    assert [(own.column, own.rows[0], own.rows[-1]) for own in found(X)] == [(2, 1100, 1499)]
    X = station()
    X[500:1000] += [9, 0, 0, 0]
    X[1200:1260, 1] += 9
    assert [(own.column, own.rows[0]) for own in found(X, T // 500)] == [(1, 1200)]


def test_one_probe_in_two_units_does_not_vouch_for_itself():
    X = np.hstack([station(), station(1)])
    X[SPAN, 0] += 4
    X[:, 7] = 1.8 * X[:, 0] + 32
    assert [own.column for own in found(X)] == [0, 7]


def test_a_doubtful_stretch_is_listed_and_kept():
    X = station()
    X[SPAN, 0] += 0.62
    fit = complete(X)
    doubt = fit.suspects().iloc[-1]
    assert (doubt["first"], doubt["last"], doubt["flagged"]) == (600, 719, False)
    assert 0.1 <= fit.outlier_probability[650, 0] < 0.5 and (fit.cleaned() == X)[SPAN].all()


def test_a_doubtful_stretch_is_estimated_without_its_readings():
    truth, X = station(), station()
    X[SPAN, 0] += 0.62
    assert abs(np.mean((complete(X).to_dense() - truth)[SPAN, 0])) < 0.31


def test_a_spike_in_a_doubtful_stretch_is_still_flagged():
    X = np.sin(T / 37)[:, None] + np.random.default_rng(0).normal(0, 0.01, (1500, 1))
    X[1100:] -= 4
    X[1300] += 3
    fit = complete(X)
    assert fit.suspects().query("cells > 99")["flagged"].tolist() == [False]
    assert np.flatnonzero(fit.outliers).tolist() == [1300]


def test_the_weights_can_be_fitted_with_each_network_left_out(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(fitting, "Parallel", lambda _: Parallel(1))
    (tmp_path / "errors").mkdir()
    for seed, name in enumerate(["north_1", "south_1"]):
        X, wrong = station(seed), np.zeros((1500, 4), bool)
        X[SPAN, seed] += 5
        wrong[SPAN, seed] = True
        np.savez(tmp_path / "errors" / name, X=X, wrong=wrong)
    fitting.main([str(tmp_path)])
    *lines, last = capsys.readouterr().out.splitlines()
    assert sum(line.startswith("without") for line in lines) == 2
    counts = np.array([line.split("|")[2:5] for line in lines if "_1 " in line], int)
    wrong, flagged, both = counts.sum(axis=0)
    assert wrong == both == 240 and last.startswith(f"precision {both / flagged:.3f}, recall 1.0")


def test_a_probe_out_of_the_water_is_flagged_in_all_its_columns():
    X, rows = station(), np.arange(100, 1500, 300)
    X[:, 1] = 2 * X[:, 0] + 0.01 * np.sin(T**2)
    X[rows, :2] = 0.3, 0.6
    assert complete(X).outliers[rows].sum(axis=0).tolist() == [5, 5, 0, 0]


def test_a_small_spike_in_a_smooth_series():
    X = np.sin(T / 50)[:, None] + np.random.default_rng(0).normal(0, 0.001, (1500, 1))
    X[700] += 0.04
    assert np.flatnonzero(complete(X).outliers).tolist() == [700]


def test_the_list_has_each_suspect_once_with_its_labels():
    frame = pd.DataFrame(station(), columns=list("abcd"), index=T + 10)
    frame.insert(0, "taken", pd.date_range("2025", periods=1500, freq="h"))
    frame.loc[300, "a"] *= 10
    frame.loc[400, "b"] -= 8
    frame.loc[500:507, "c"] = -999
    frame.loc[[800, 801, 900], "d"] = 41, 43, 42
    with pytest.warns(rmc.DataWarning, match="-999"):
        fit = complete(frame, valid={"d": (None, 40)})
    table = pickle.loads(pickle.dumps(fit)).suspects().query("flagged").sort_values("first")
    assert table[["column", "first", "last", "fault"]].to_numpy().tolist() == [
        ["a", 300, 300, "a slipped decimal point"],
        ["b", 400, 400, "too low"],
        ["c", 500, 507, "a mark for missing"],
        ["d", 800, 801, "outside the valid range"],
        ["d", 900, 900, "outside the valid range"],
    ]
    assert table["cells"].sum() == fit.outliers.to_numpy().sum()
    assert table["first_time"].tolist() == frame["taken"][table["first"]].tolist()
    np.testing.assert_allclose(table["expected"][:2], station()[[290, 390], [0, 1]], atol=0.3)


def test_other_methods_list_their_suspects_and_a_sound_table_has_none():
    fit = complete(damaged().X, rank=3, method="how")
    assert len(fit.suspects()) == fit.outliers.sum() and fit.suspects()["low"].isna().all()
    assert complete(np.outer(T[1:9], T[1:4])).suspects().empty


@pytest.mark.parametrize("rank", [None, 2])
def test_a_valid_range_flags_readings_and_limits_estimates(rank):
    X = station()[:300]
    X[::9, 1] = np.nan
    fit = complete(X, rank=rank, valid={1: (18, 22)})
    assert (fit.outliers[:, 1] >= (np.abs(X[:, 1] - 20) > 2)).all()
    assert np.abs(fit.cleaned()[:, 1] - 20).max() == 2


@pytest.mark.parametrize(
    ("valid", "message"),
    [({9: (0, 1)}, "no column 9"), ({0: 5}, "low <= high"), ((-2, -1), "no reading lies")],
)
def test_a_bad_range_is_named(valid, message):
    with pytest.raises(ValueError, match=message):
        complete(station(), valid=valid)


def test_no_flag_lies_within_its_own_interval():
    for rng in map(np.random.default_rng, range(4)):
        parts = rng.integers(5, 150, (200, 3))
        X = np.column_stack([parts, parts.sum(axis=1)]).astype(float)
        X[rng.random(X.shape) < 0.03] *= 2
        fit = complete(np.where(rng.random(X.shape) < 0.05, np.nan, X))
        low, high = fit.interval()
        assert not (fit.outliers & (low.round() <= X) & (high.round() >= X)).any()


def test_zeros_that_stand_apart_are_named():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(70, 10, 300), rng.exponential(5, 300), rng.poisson(9, 300)])
    X[rng.random(X.shape) < 0.1] = 0
    with pytest.warns(rmc.DataWarning, match="zeros stand apart .* in column 0; .*`missing`"):
        complete(X)
