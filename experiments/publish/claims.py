"""``results/README.md``: each claim of the paper, measured and judged from the trials."""

import json
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import pandas as pd

from experiments.publish.applications import describe_applications
from experiments.publish.fairness import describe_noise_models, describe_tuning
from experiments.publish.limits import describe_limits, describe_times, name_better_when_sparse
from experiments.publish.rivals import describe_rivals, describe_safe
from experiments.publish.runs import BASELINES, FIGURES, PROPOSED, Results
from experiments.report.paired import Difference, compare, verdict
from experiments.report.tables import markdown

PAGE = """\
# The paper's claims, and the methods since

`make results` writes this page and every folder beside it, and computes each number and verdict
from the `trials.csv` files. Made on {hardware}; each folder's `run.json` names its commit.
The results of table repair have [a page of their own](tables.md).

Unless a section says otherwise, the problem is the paper's: a 300 x 200 matrix of rank 5 with
Gaussian factors, of which 30% is observed at random. The noise is Gaussian at an SNR of 10 dB, and
in a tenth of the entries its standard deviation is ten times as large. The runtime experiments
observe 50%, at the four sizes of Table II. Every method that takes a rank is told the true one.
The *proposed methods* are RMC-HOW, RMC-HOC and RMC-HOP with two values of p. The *baselines*
are the paper's five: HQ-ASD, two (S+L) methods, RegL1 and RMF-MM.

{overview}
A comparison is paired: both methods solve the same problems. A cell gives the first method's
difference from the second in percent, with its 95% confidence interval (Student's, on log ratios).
Then it counts the points of the sweep at which the interval for that point lies wholly below zero.
A claim **holds** if every comparison that it covers does so, and **does not hold** if none does.
The claims are judged at each method's default settings, which are the published ones
[as far as those are known](#what-cannot-be-compared).
[Tuning](#with-every-method-tuned) narrows the margins. The grid of Fig. 2 is ours, and starts at
20% observed. [At 10%](#the-limit-of-what-is-possible), claims 2 and 3 fail:
{better_when_sparse} are more accurate than RMC-HOW.

In the figures, a lower panel shows each method's ratio to a reference on the same problems. Its
axis is asinh((ratio - 1) / 0.04), which magnifies differences of a few percent, so read the ticks.

The paper makes two more claims that could hardly fail. That each method's RMSE falls as the SNR
rises {falls}. That the hybrid losses
[down-weigh only residuals beyond c](loss_functions/loss_functions.png)
follows from their definition, and {spares}.

{claims}
{tuning}
{noise}
{rivals}
{safe}
{limits}
{applications}
## What cannot be compared

- **The paper's two figures were not available.** Their grids here are ours, and only the claims
  in the text can be checked.
- **The settings that the paper gave its baselines are unknown.** Ours are those of the
  baselines' published programs, with [these departures](../docs/methods.md). RMF-MM has our faster
  inner loop, in single precision. HOAT and ℓ0-BCD have a spectral start in place of a random one.
  The two (S+L) methods and PCP have no original program to compare with.
- **Seconds depend on the machine and the language.**
  [The runtime table](runtime_vs_size/summary.md) has the paper's beside ours.
- **Theorem 2**, that limit points are critical, is not visible in a trials table. The tests check
  that the gradient vanishes.
- **The (S+L) constants are unconfirmed**, because no original program was found. The default is
  ρ = 1.1. This is their RMSE against RMC-HOW's as ρ varies, at 10 dB and 30% observed:

{sensitivity}
## Every experiment

Each folder has the trials, the summary (CSV, Markdown, LaTeX), the paired tests, the figure
(PDF, PNG), the settings and the record of the run. "Auto" is
[this project's method](../docs/auto.md), not the paper's.
`low_noise` shows that RMC [stalls](../docs/methods.md) when there is little noise. `conditioning`
has enough noise for that not to happen, so it shows the effect of the condition number alone.
A figure of many methods draws one of each family, and its summary has them all.

{index}"""


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, the outcome of each case that it covers, and the evidence."""

    statement: str
    outcomes: list[bool]
    evidence: str


def _beats_baselines(results: Results, statement: str, name: str, measure: str, axis: str) -> Claim:
    trials = results.trials(name)
    pairs = {p: {b: compare(trials, p, b, measure, axis) for b in BASELINES} for p in PROPOSED}
    wins = {p: [win for pair in row.values() for win in pair.wins] for p, row in pairs.items()}
    cells = {
        p: {b: str(pair) for b, pair in row.items()} | {"Verdict": verdict(wins[p])}
        for p, row in pairs.items()
    }
    evidence = f"{results.table(cells, 'against')}\n![{name}]({name}/{name}.png)\n"
    return Claim(statement, [win for row in wins.values() for win in row], evidence)


def _how_is_best(results: Results) -> Claim:
    pairs = {
        name: {
            other: compare(results.trials(name), "rmc_how", other, "rmse", axis)
            for other in PROPOSED[1:] + BASELINES
        }
        for name, axis in FIGURES.items()
    }
    cells = {name: {other: str(pair) for other, pair in row.items()} for name, row in pairs.items()}
    wins = [win for row in pairs.values() for pair in row.values() for win in pair.wins]
    return Claim("RMC-HOW recovers best", wins, results.table(cells, "RMC-HOW against"))


def _falls_with_snr(results: Results) -> list[bool]:
    """Whether each method's RMSE falls in each step. Each SNR has problems of its own."""
    wide = results.trials("rmse_vs_snr").pivot(
        index=["method", "trial"], columns="snr_db", values="rmse"
    )
    return [
        Difference.of((wide[higher] / wide[lower])[method]).high < 0
        for lower, higher in pairwise(wide.columns)
        for method in PROPOSED + BASELINES
    ]


def _objective_converges(results: Results) -> Claim:
    trials = results.trials("convergence")
    wide = trials.pivot(index=["method", "trial"], columns="max_iter", values="objective")
    falls = (wide.diff(axis=1).iloc[:, 1:] <= 0).all(axis=1)
    stopped = trials[trials["max_iter"] == wide.columns[-1]].set_index(["method", "trial"])[
        "converged"
    ]
    cells = {
        title: {m: f"{passed[m].sum()} of {len(passed[m])}" for m in PROPOSED}
        for title, passed in {
            "Trials in which it never rises": falls,
            f"Trials that settle within {wide.columns[-1]} iterations": stopped,
        }.items()
    }
    outcomes = (falls & stopped).tolist()
    return Claim("The objective converges (Theorem 1)", outcomes, results.table(cells))


def _resists_large_outliers(results: Results) -> Claim:
    trials = results.trials("outlier_size").query("outlier_size >= 10")
    ratios = trials.assign(ratio=trials["rmse"] / trials["oracle_rmse"]).groupby(
        ["outlier_size", "method"]
    )["ratio"]
    sizes = sorted(set(trials["outlier_size"]))
    found = {s: {m: Difference.of(ratios.get_group((s, m))) for m in PROPOSED} for s in sizes}
    cells = {m: {f"{s:g}": _as_ratio(found[s][m]) for s in sizes} for m in PROPOSED}
    note = (
        "RMSE over that of an oracle that knows the outliers, by their size in inlier standard\n"
        "deviations. The first row has the paper's size of 10. The inlier noise is the same in\n"
        "all rows, so the SNR falls from 10 dB to -30 dB. Cells are geometric means of five\n"
        "trials, and a method resists the outliers if the interval lies below 2.\n\n"
    )
    resists = [excess.high < 100 for row in found.values() for excess in row.values()]
    return Claim(
        "The methods resist even large outliers", resists, note + results.table(cells, "size")
    )


def _as_ratio(excess: Difference) -> str:
    mean, low, high = (1 + percent / 100 for percent in (excess.mean, excess.low, excess.high))
    return f"{mean:.3g} [{low:.3g}, {high:.3g}]"


def _spares_normal_data(results: Results) -> list[bool]:
    """Whether the hybrid losses' weights are 1 up to c, and less beyond, at each residual."""
    table = pd.read_csv(results.folder / "loss_functions/summary.csv")
    weights = table.pivot(index="loss", columns="x", values="weight")
    hybrid = weights[weights.index.str.startswith("HO")]
    return [bool(((hybrid[x] == 1) if x <= 1 else (hybrid[x] < 1)).all()) for x in hybrid]


def _count_cases(outcomes: list[bool]) -> str:
    return f"holds in {sum(outcomes)} of {len(outcomes)} cases"


def _sensitivity(results: Results) -> str:
    trials = results.trials("sl_sensitivity")
    cells = {}
    for method in ("sl_half", "sl_two_thirds"):
        points = compare(trials, method, "rmc_how", "rmse", "rho").points
        cells[method] = {
            f"{r:g}": str(p) for r, p in zip(sorted(set(trials["rho"])), points, strict=True)
        }
    return results.table(cells, "ρ")


def claims_page(folder: Path) -> str:
    """The page, from the runs in ``folder``."""
    results, beats = Results(folder), "All proposed methods beat all baselines in"
    runtime = _beats_baselines(
        results, f"{beats} runtime (Table II)", "runtime_vs_size", "seconds", "m"
    )
    claims = [
        _beats_baselines(
            results, f"{beats} RMSE at every SNR (Fig. 1)", "rmse_vs_snr", "rmse", "snr_db"
        ),
        _beats_baselines(
            results,
            f"{beats} RMSE at every share observed (Fig. 2)",
            "rmse_vs_observed",
            "rmse",
            "observed",
        ),
        _how_is_best(results),
        replace(runtime, evidence=f"{runtime.evidence}\n{describe_times(results)}".rstrip() + "\n"),
        _objective_converges(results),
        _resists_large_outliers(results),
    ]
    overview = pd.DataFrame(
        {
            "": k,
            "Claim": claim.statement,
            "Cases": f"{sum(claim.outcomes)} of {len(claim.outcomes)}",
            "Verdict": f"**{verdict(claim.outcomes)}**",
        }
        for k, claim in enumerate(claims, 1)
    )
    record = json.loads((folder / "rmse_vs_snr/run.json").read_text())
    names = sorted(path.parent.name for path in folder.glob("*/trials.csv"))
    return PAGE.format(
        hardware="{processor}, {cores} cores".format(**record["hardware"]),
        overview=markdown(overview),
        claims="\n".join(
            f"## {k}. {claim.statement}: {verdict(claim.outcomes)}\n\n{claim.evidence}"
            for k, claim in enumerate(claims, 1)
        ),
        tuning=describe_tuning(results),
        noise=describe_noise_models(results),
        rivals=describe_rivals(results),
        safe=describe_safe(results),
        limits=describe_limits(results),
        applications=describe_applications(results),
        better_when_sparse=name_better_when_sparse(results),
        sensitivity=_sensitivity(results),
        falls=_count_cases(_falls_with_snr(results)),
        spares=_count_cases(_spares_normal_data(results)),
        index="".join(
            f"- `{name}`: [figure]({results.find_figure(name)}), [summary]({name}/summary.md)\n"
            for name in names
        ),
    )
