"""The shared statistics, against closed forms and other libraries."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rmc.stats.series import average_by_phase, find_runs, interpolate_between, measure_runs
from rmc.stats.shrinkage import effective_size
from rmc.stats.student import student_density


def test_runs():
    values = np.array([3, 3, 1, 3, 3, 3])
    assert find_runs(values).tolist() == [[0, 2], [2, 3], [3, 6]]
    both = np.column_stack([values, values[::-1]])
    assert measure_runs(both).T.tolist() == [[2, 2, 1, 3, 3, 3], [3, 3, 3, 1, 2, 2]]


def test_interpolation_is_a_straight_line_that_stays_level_past_an_end():
    ends, distances = np.array([[2.0, 2], [10, 10]]), np.array([[1, 1], [3, np.inf]])
    values, variances = interpolate_between(ends, distances)
    np.testing.assert_allclose([values, variances], [[4, 2], [0.75, 1]])


def test_seasonal_means_go_from_each_phases_own_to_the_overall_one():
    values, phases = np.random.default_rng(0).standard_normal((50, 2)), np.arange(50) % 7
    by_phase, overall = (average_by_phase(phases, values, np.ones(50), k) for k in (0, 1e12))
    np.testing.assert_allclose(by_phase, pd.DataFrame(values).groupby(phases).mean())
    np.testing.assert_allclose(overall, np.tile(values.mean(axis=0), (7, 1)))


def test_the_effective_size_gives_the_variance_of_a_weighted_mean_of_clusters():
    rng = np.random.default_rng(0)
    weights, draws = rng.random(20).repeat(3), rng.standard_normal((20_000, 20)).repeat(3, axis=1)
    variance = np.average(draws, axis=1, weights=weights).var()
    assert 1 / effective_size(weights, 3) == pytest.approx(variance, rel=0.04)


@pytest.mark.parametrize("degrees", [1, 4, 5.5])
def test_students_density(degrees):
    x = np.linspace(-9, 9, 7)
    np.testing.assert_allclose(student_density(x, 2, degrees), stats.t.pdf(x, degrees, scale=2))
