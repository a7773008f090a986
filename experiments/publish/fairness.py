"""The parts of ``results/README.md`` in which every method is tuned."""

import pandas as pd
from scipy import stats

from experiments.publish.runs import BASELINES, FIGURES, PROPOSED, Results
from experiments.report.names import label_value
from experiments.report.paired import LEVEL, Difference, adjust_by_holm, compare
from experiments.report.text import strip_math
from experiments.runner.tuning import TUNING

TUNED = """\
## With every method tuned

Each method tries five to seven values of one setting, which we chose as its main threshold or
penalty. It does so at each point, on three trials that are not scored. The summaries of
[Fig. 1](rmse_vs_snr_tuned/summary.md) and [Fig. 2](rmse_vs_observed_tuned/summary.md) list the
choices, and name the methods whose best value lay at an end of their grid.

{how}
The paper's other three methods, against its strongest baseline:

{others}
![Fig. 1, untuned and tuned](rmse_vs_snr_tuned/rmse_vs_snr.png)

![Fig. 2, untuned and tuned](rmse_vs_observed_tuned/rmse_vs_observed.png)
"""

NOISE = """\
## Other noise models

The paper's matrix at 10 dB and 30% observed, with every method tuned for each
[noise model](../docs/problems.md#noise). The best method has the least geometric mean RMSE.
Those level with it cannot be told from it by a paired test at 5%, with Holm's correction within
the row.

{table}
![RMSE under each noise model](noise_models/noise_models.png)
"""


def describe_tuning(results: Results) -> str:
    """The section on the paper's two figures."""
    how: dict[str, dict[str, str]] = {}
    others: dict[str, dict[str, str]] = {}
    for number, (name, axis) in enumerate(FIGURES.items(), 1):
        for tuning, trials in results.trials(f"{name}_tuned").groupby(TUNING, sort=False):
            title = f"Fig. {number}, {tuning}"
            how[title] = {
                other: str(compare(trials, "rmc_how", other, "rmse", axis))
                for other in PROPOSED[1:] + BASELINES
            }
            others[title] = {
                own: str(compare(trials, own, "hq_asd", "rmse", axis)) for own in PROPOSED[1:]
            }
    return TUNED.format(
        how=results.table(how, "RMC-HOW against"), others=results.table(others, "against HQ-ASD")
    )


def describe_noise_models(results: Results) -> str:
    """The section on the sweep over the noise models."""
    rows = {}
    for name, trials in results.trials("noise_models").groupby("noise_model", sort=False):
        best, differences, level = rank_methods(trials)
        rows[strip_math(label_value("noise_model", name))] = {
            "Best": results.label[best],
            "Level with it": ", ".join(results.label[method] for method in level) or "-",
            "RMC-HOW against it": str(differences.get("rmc_how", "-")),
        }
    return NOISE.format(table=results.table(pd.DataFrame(rows).T.to_dict(), "Noise"))


def rank_methods(trials: pd.DataFrame) -> tuple[str, dict[str, Difference], list[str]]:
    """At one point: the best method, each other's difference from it, and those level with it."""
    errors = trials.pivot(index="trial", columns="method", values="rmse")[trials["method"].unique()]
    best = errors.apply(stats.gmean).idxmin()
    differences = {
        method: Difference.of(errors[method] / errors[best]) for method in errors.drop(columns=best)
    }
    adjusted = adjust_by_holm(pd.Series([one.p_value for one in differences.values()]))
    level = [method for method, p in zip(differences, adjusted, strict=True) if p >= LEVEL]
    return best, differences, level
