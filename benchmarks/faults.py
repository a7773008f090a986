"""``python -m benchmarks.faults FOLDER``: fit the weights of the evidence for lasting faults.

It fits `rmc.auto.detectors.evidence.WEIGHTS` to all logs by logistic regression. Then it leaves
out one network at a time, fits them to the others, and scores the whole solver's flags on the
network that was left out. A log's network is its name up to the first underscore.
`docs/benchmarks.md` has the layout of the folder.
"""

import argparse
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.special import expit

import rmc
from benchmarks.published import read_log
from experiments.report.tables import markdown
from rmc.auto.detectors import evidence, faults, stretches
from rmc.auto.detectors.residual_series import ResidualSeries
from rmc.auto.schema.schema import Schema
from rmc.kernels.arrays import Floats, Mask
from rmc.tables.checking import check_input

CLEAR_SHARE = 0.8  # of a candidate's readings, that must agree for it to count as right or wrong
MISLABELLED = 0.01  # the share of candidates; publishers miss faults, and mark what shows no trace
FALSE_COST = 2  # changing a sound value is worse than missing a wrong one
PLANTED_COPIES = 6  # of each log, since real faults are too few to set five weights
PRIOR_SD = 10.0  # of each weight about 0; it only keeps them finite


@dataclass(frozen=True)
class Log:
    """A table, and its publisher's marks: which cells are ``wrong``, and which were ``judged``."""

    name: str
    table: Any
    wrong: Mask
    judged: Mask

    @property
    def network(self) -> str:
        return self.name.partition("_")[0]


def plant_faults(log: Log, rng: np.random.Generator) -> Log:
    """Give each column one shift, drift, freeze or spell of noise, of one to four deviations."""
    values, wrong = log.table.to_numpy(copy=True), log.wrong.copy()
    for column, is_wrong in zip(values.T, wrong.T, strict=True):
        length = int(np.exp(rng.uniform(np.log(30), np.log(len(column) / 8 + 31))))
        start = rng.integers(max(len(column) - length, 1))
        span = slice(start, start + length)
        sound = column[span]
        size = np.nanstd(column[~is_wrong]) * rng.choice([-1, 1]) * rng.uniform(1, 4)
        shapes = [
            np.ones(len(sound)),
            np.linspace(0, 1.5, len(sound)),
            rng.normal(0, 0.5, len(sound)),
        ]
        faulty = [*(sound + size * shape for shape in shapes), 0 * sound + sound[0]]
        column[span], is_wrong[span] = faulty[rng.integers(len(faulty))], True
    return replace(log, table=pd.DataFrame(values, log.table.index), wrong=wrong)


def collect_candidates(log: Log) -> tuple[Floats, Mask]:
    """Label the candidates of a log, and the faults planted in copies of it."""
    rng = np.random.default_rng(0)
    terms, labels = label_candidates(log)
    for _ in range(PLANTED_COPIES if len(labels) else 0):
        copy = plant_faults(log, rng)
        planted = replace(copy, judged=~log.wrong & (copy.wrong | log.judged))
        more, is_fault = label_candidates(planted)
        # The copy's false candidates are mostly the log's own, which are counted already.
        terms, labels = np.vstack([terms, more[is_fault]]), np.append(labels, is_fault[is_fault])
    return terms, labels


def label_candidates(log: Log) -> tuple[Floats, Mask]:
    """Give the terms of the log's candidate faults, and whether each is one.

    A candidate is a fault if it is marked wrong and the readings beside it are not. One that is
    partly marked, or lies within a longer marked stretch, says nothing and is left out.
    """
    data = check_input(log.table)[0]
    schema = Schema.fit(data, rmc.Auto()._resolve(data, None))
    terms, labels = [], []
    if schema.has_time:
        rows = schema.axes[0].clock.order
        table = data.to_dense(np.nan)[rows]
        with patch.object(evidence, "MIN_LOG_ODDS", -np.inf):
            for j, series in stretches.list_series(table, schema.columns, schema.axes[0].clock):
                is_circular = schema.columns.kinds[j] == "angle"
                marks = np.where(log.judged, log.wrong, np.nan)[rows, j]
                for fault in faults.list_candidates(series, is_circular):
                    label = _label(marks, series, fault)
                    if label is not None and not fault.is_ambiguous:
                        terms.append(fault.terms)
                        labels.append(label)
    return np.reshape(terms, (-1, len(evidence.WEIGHTS))), np.array(labels, bool)


def _label(marks: Floats, series: ResidualSeries, fault: evidence.Fault) -> bool | None:
    marks = marks[series.points]
    inside, flank = marks[fault.start : fault.stop], (fault.stop - fault.start) // 4 + 2
    beside = np.append(marks[: fault.start][-flank:], marks[fault.stop :][:flank])
    if np.mean(inside == 0) > CLEAR_SHARE:
        return False
    return (
        True
        if np.mean(inside == 1) > CLEAR_SHARE and np.mean(beside == 1) < 1 - CLEAR_SHARE
        else None
    )


def fit_weights(candidates: list[tuple[Floats, Mask]]) -> Floats:
    """Find the most probable weights, by logistic regression."""
    terms, labels = map(np.concatenate, zip(*candidates, strict=True))
    costs = np.where(labels, 1, FALSE_COST)
    signed = np.where(labels[:, None], terms, -terms)

    def evaluate(weights: Floats) -> tuple[float, Floats]:
        agreement = expit(signed @ weights)
        likelihood = MISLABELLED + (1 - 2 * MISLABELLED) * agreement
        slopes = (1 - 2 * MISLABELLED) * agreement * (1 - agreement) / likelihood
        loss = weights @ weights / 2 / PRIOR_SD**2 - costs @ np.log(likelihood)
        return loss, weights / PRIOR_SD**2 - (costs * slopes) @ signed

    return np.round(minimize(evaluate, np.zeros(terms.shape[1]), jac=True).x, 1)


def score(log: Log, weights: Floats) -> dict[str, Any]:
    """Count the solver's flags on a log, given these weights."""
    with patch.object(evidence, "WEIGHTS", weights), warnings.catch_warnings(action="ignore"):
        flags = rmc.complete(log.table, random_state=0).outliers.to_numpy() & log.judged
    counts = {"wrong": log.wrong.sum(), "flagged": flags.sum(), "both": np.sum(flags & log.wrong)}
    f1 = 2 * counts["both"] / (counts["flagged"] + counts["wrong"])
    return {"data": log.name} | counts | {"F1": f1}


def main(arguments: list[str] | None = None) -> None:
    """Print the weights, and a Markdown table of the flags with each network left out."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args(arguments).folder.glob("errors/*.npz"))
    logs = [Log(path.stem, *read_log(path)) for path in paths]
    candidates = {log.name: collect_candidates(log) for log in logs}
    logs = [log for log in logs if len(candidates[log.name][1])]
    if len({log.network for log in logs}) < 2:
        parser.error("it takes logs of at least two networks in errors/*.npz")

    labels = np.concatenate([labels for _, labels in candidates.values()])
    print(f"{len(labels):,} candidates, of which {labels.sum()} are faults")
    print("all networks:", fit_weights(list(candidates.values())), "shipped:", evidence.WEIGHTS)
    weights = {}
    for network in sorted({log.network for log in logs}):
        others = [candidates[log.name] for log in logs if log.network != network]
        weights[network] = fit_weights(others)
        print(f"without {network}:", weights[network], flush=True)

    table = pd.DataFrame(Parallel(-1)(delayed(score)(log, weights[log.network]) for log in logs))
    print(markdown(table.round(2)))
    precision, recall = table["both"].sum() / table[["flagged", "wrong"]].sum()
    print(f"precision {precision:.3f}, recall {recall:.3f}, mean F1 {table['F1'].mean():.3f}")


if __name__ == "__main__":
    main()
