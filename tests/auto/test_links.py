"""What every reading keeps from row to row, fills keep: counters, rises and symmetry."""

import numpy as np
import pandas as pd
import pytest

import rmc


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def odometer(m=400):
    """A van that rests on most days: the truth, and the log with its gaps."""
    rng = np.random.default_rng(4)
    trip = (rng.gamma(6, 8, m) * (rng.random(m) < 0.4)).round(1)
    days = pd.date_range("2019-05-01", periods=m)
    truth = pd.DataFrame({"trip": trip, "total": (52_000 + trip.cumsum()).round(1)}, days)
    gaps = np.repeat(rng.random((m // 4, 2)) < 0.2, 4, axis=0)
    gaps[:4] = gaps[-4:] = False
    return truth, truth.mask(gaps)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_counter_never_turns_back(sign):
    log = sign * odometer()[1][["total"]]
    fit = complete(log)
    assert f"column 'total' never {'falls' if sign > 0 else 'rises'}" in fit.findings
    for table in fit.filled(), *fit.draws(2, 0):
        assert (sign * table["total"].diff()).min() > -1e-6
    low, high = (sign * end for end in fit.interval()[::sign])
    gaps = log.isna()
    assert (low >= (sign * log).ffill() - 1e-6)[gaps].all().all()
    assert (high <= (sign * log).bfill() + 1e-6)[gaps].all().all()


def test_a_counter_goes_on_in_further_rows():
    log = odometer()[1][["total"]].copy()
    log.iloc[300:312] = np.nan
    fit = complete(log[:300])
    whole = pd.concat([fit.filled(), fit.apply(log[300:]).filled()])
    assert whole["total"].diff().min() > -1e-6


def test_a_counter_may_be_replaced():
    truth, log = (table[["total"]] for table in odometer(1200))
    reset = np.where(np.arange(1200) < 602, 0, truth["total"].iloc[602])[:, None]
    steps = complete(log - reset).filled()["total"].diff()
    assert (steps < -1e-6).sum() <= 5 and (steps[:590] > -1e-6)[1:].all()


def test_a_rise_and_its_counter_fill_each_other():
    truth, log = odometer()
    fit = complete(log)
    filled = fit.filled()
    assert "column 'trip' is the rise of column 'total'" in fit.findings
    assert (filled["total"].diff() - filled["trip"]).abs().max() < 0.2
    is_implied = log["trip"].isna() & log["total"].diff().notna()
    np.testing.assert_allclose(filled["trip"][is_implied], truth["trip"][is_implied], atol=0.11)


def test_a_counter_vouches_for_a_rare_rise_and_not_for_a_wrong_one():
    log = odometer()[0]
    log["trip"] = np.random.default_rng(0).gamma(20, 2, 400).round(1)
    log.iloc[100, 0] = 2500
    log["total"] = (900 + log["trip"].cumsum()).round(1)
    log.iloc[250, 0] = 2500
    assert np.argwhere(complete(log).outliers).tolist() == [[250, 0]]


@pytest.mark.parametrize("is_mirrored", [True, False])
def test_a_table_of_distances_stays_symmetric_with_its_diagonal(is_mirrored):
    rng = np.random.default_rng(0)
    towns = rng.uniform(0, 100, (25, 2))
    truth = np.linalg.norm(towns[:, None] - towns, axis=2)
    gaps = rng.random(truth.shape) < 0.12
    fit = complete(np.where(gaps | (gaps.T & is_mirrored), np.nan, truth))
    for table in fit.filled(), *fit.draws(1, 0):
        np.testing.assert_allclose(table, table.T, atol=1e-5)
        np.testing.assert_allclose(table.diagonal(), 0, atol=1e-5)
    assert not fit.outliers.diagonal().any()


def test_gaps_inside_leaves_the_ends_empty_and_without_it_there_is_a_warning():
    log = odometer()[1].assign(fuel=lambda table: 0.08 * table["trip"] + 1)
    log.iloc[:90, 2] = log.iloc[-2:, 2] = np.nan
    with pytest.warns(UserWarning, match="'fuel' is filled far beyond.*inside"):
        assert complete(log).filled().notna().all().all()
    fit = complete(log, gaps="inside")
    assert fit.filled().isna().equals(log.interpolate(limit_area="inside").isna())
    assert not any("beyond its first" in alert for alert in fit.alerts)


def test_low_gaps_stay_in_the_valid_range():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(10, 1, (150, 1)) + rng.normal(0, 0.3, (150, 3)))
    table[0] = table[0].where(table[0] > 9.3)
    table.iloc[table[0].idxmin(), 0] = -5
    fit, gaps = complete(table, gaps={0: "low"}, valid={0: (8.5, 15)}), table[0].isna()
    low, filled, high = (
        one[0][gaps] for one in (fit.interval()[0], fit.filled(), fit.interval()[1])
    )
    assert ((low >= 8.5) & (low <= filled) & (filled <= high) & (high < 9.4)).all()
