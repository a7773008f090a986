"""``python -m benchmarks.imputation``: are regressions on `Completion.draws` valid?

Each repetition samples a population whose coefficients are known, hides some cells, fits the
regression to five draws, and pools them by Rubin's rules (1987), with Barnard and Rubin's degrees
of freedom (1999). Complete cases stand beside them.
"""

import argparse
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats

import rmc
from experiments.report.tables import markdown
from rmc.kernels.arrays import Floats

ROWS, DRAWS = 400, 5
SLOPES = np.array([0.6, -0.4, 0.7, 0.0])  # of the outcome on two numbers, a binary and a third
PRODUCT_SLOPE = 0.5


@dataclass(frozen=True)
class Scenario:
    """The columns that lose a third of their cells, and the one that decides where, if any."""

    incomplete: tuple[int, ...]
    driver: int | None = None
    is_skewed: bool = False
    has_product: bool = False
    wrong_share: float = 0.0


SCENARIOS = {
    "three columns, at random": Scenario((0, 2, 4)),
    "the outcome, by a predictor": Scenario((4,), 0),
    "two predictors, by the outcome": Scenario((0, 2), 4),
    "a skewed predictor and the outcome": Scenario((0, 4), 1, is_skewed=True),
    "at random, with 3% wrong cells": Scenario((0, 4), wrong_share=0.03),
    "a product that is no column": Scenario((0,), 4, has_product=True),
}


def sample_table(scenario: Scenario, rng: np.random.Generator) -> Floats:
    """Draw four predictors and their outcome (`ROWS`, 5), and damage them."""
    predictors = 0.6 * rng.standard_normal((ROWS, 1)) + 0.8 * rng.standard_normal((ROWS, 4))
    predictors[:, 2] = predictors[:, 2] > 0
    if scenario.is_skewed:
        predictors[:, 0] = np.exp(0.6 * predictors[:, 0])
    outcome = predictors @ SLOPES + rng.standard_normal(ROWS)
    outcome += scenario.has_product * PRODUCT_SLOPE * predictors[:, 0] * predictors[:, 1]
    table = np.column_stack([predictors, outcome])

    scores = (table - table.mean(axis=0)) / table.std(axis=0)
    chance = 1 / 3 if scenario.driver is None else special.expit(scores[:, scenario.driver] - 0.8)
    is_wrong = (rng.random(table.shape) < scenario.wrong_share) & (np.arange(5) != 2)
    table += is_wrong * rng.choice([-9, 9], table.shape) * table.std(axis=0)
    for j in scenario.incomplete:
        table[rng.random(ROWS) < chance, j] = np.nan
    return table


def regress(table: Floats, has_product: bool) -> Floats:
    """Give the least-squares slopes of the last column on the others, and their variances."""
    products = [table[:, 0] * table[:, 1]] if has_product else []
    design = np.column_stack([table[:, :-1], *products, np.ones(len(table))])
    coefficients, squares, *_ = np.linalg.lstsq(design, table[:, -1], rcond=None)
    variances = squares / np.subtract(*design.shape) * np.linalg.inv(design.T @ design).diagonal()
    return np.array([coefficients, variances])[:, :-1]


def pool(tables: list[Floats], has_product: bool = False) -> Floats:
    """Give the pooled slopes, and the half-widths of their 95% intervals."""
    slopes, variances = np.stack([regress(table, has_product) for table in tables], axis=1)
    count, degrees = len(tables), len(tables[0]) - slopes.shape[1] - 1.0
    total = variances.mean(axis=0)
    if count > 1:
        between = (1 + 1 / count) * slopes.var(axis=0, ddof=1)
        total = total + between
        missing = between / total
        observed_degrees = (degrees + 1) / (degrees + 3) * degrees * (1 - missing)
        degrees = 1 / (missing**2 / (count - 1) + 1 / observed_degrees)
    return np.array([slopes.mean(axis=0), stats.t.ppf(0.975, degrees) * np.sqrt(total)])


def repeat(scenario: Scenario, seed: int) -> Floats:
    """`pool` our draws of one table, and its complete cases (2, 2, slopes)."""
    rng = np.random.default_rng(seed)
    table = sample_table(scenario, rng)
    with warnings.catch_warnings(action="ignore"):
        fit = rmc.complete(table, random_state=rng)
    draws = fit.draws(DRAWS, rng, replace_outliers=scenario.wrong_share > 0)
    cases = table[~np.isnan(table).any(axis=1)]
    return np.array([pool(tables, scenario.has_product) for tables in (draws, [cases])])


def summarise(scenario: Scenario, repetitions: Floats) -> dict[str, Any]:
    """Give the mean absolute bias of the slopes that are not 0, and all slopes' coverage."""
    truth = np.append(SLOPES, [PRODUCT_SLOPE] * scenario.has_product)
    row = {}
    for name, (slopes, halves) in zip(("", "cases' "), np.moveaxis(repetitions, 0, 2), strict=True):
        bias = slopes.mean(axis=0)[truth != 0] / truth[truth != 0] - 1
        row[f"{name}bias"] = f"{np.abs(bias).mean():.1%}"
        row[f"{name}coverage"] = f"{np.mean(np.abs(slopes - truth) <= halves):.1%}"
        row[f"{name}width"] = f"{2 * halves.mean():.2f}"
    return row


def main(arguments: list[str] | None = None) -> None:
    """Print a Markdown table with a row for each scenario."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.imputation", description=__doc__)
    parser.add_argument("--repetitions", type=int, default=200)
    seeds = range(parser.parse_args(arguments).repetitions)
    rows = []
    for name, scenario in SCENARIOS.items():
        repetitions = Parallel(-1)(delayed(repeat)(scenario, seed) for seed in seeds)
        rows.append({"Missing": name} | summarise(scenario, np.array(repetitions)))
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
