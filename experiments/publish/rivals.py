"""The parts of ``results/README.md`` on the methods since 2019, and on SafeRMC."""

import pandas as pd
from scipy import stats

from experiments.publish.runs import BASELINES, Results
from experiments.report.paired import Difference
from experiments.runner.config import CASE
from experiments.runner.tuning import CHOICE, TUNING

# What stands behind each method, in the marks of docs/methods.md; the rest are [original].
EVIDENCE = {
    **dict.fromkeys(["sl_half", "sl_two_thirds", "pcp"], "recalled"),
    "rmf_mm": "original, our inner loop",
    **dict.fromkeys(["rmc_how_safe", "rmc_bayes", "rmc_auto"], "ours"),
}
STRESSES = {
    "outlier_size": ("outlier_size >= 100", "Outliers of 100 to 1,000 inlier deviations"),
    "conditioning": ("condition <= 100", "Condition numbers up to 100"),
    "low_noise": ("noise >= 0.001", "Noise down to 0.001"),
    "outlier_fraction": ("outlier_fraction <= 0.5", "Up to 50% outliers"),
}

RIVALS = """\
## Methods since 2019

This sets the newer methods beside the paper's nine, PCP (2011) and ours. A cell is a method's RMSE
against RMC-HOW's on the paper's problem (10 dB, 30% observed), with both untuned or with both
tuned. This is one operating point, and the order does not carry over to
[harder problems](#the-limit-of-what-is-possible). "Evidence" says what our implementation was
checked against, as [the methods](../docs/methods.md) explain. "Choice" is the tuned setting.
NNSR, PCP and Auto are not told the rank. Seconds are medians of untuned solves, of which two ran
at once.

{table}
![Every method against RMC-HOW](rivals/rivals.png)
"""

SAFE = """\
## SafeRMC

[SafeRMC](../docs/methods.md#safermc-ours) is this project's method. Its constants were chosen on
other draws of these kinds of problem. This is the arithmetic mean of the RMSE over the oracle's, at
the worst point of each sweep, over five trials. The sweeps hold the inlier noise fixed, so their
SNR varies.

{stresses}
With half of the entries wrong, {better} beat SafeRMC.
Without any noise it needs [more observations](#exact-recovery-from-few-observations) than some
baselines. This is the same ratio with each of SafeRMC's safeguards taken away. These are other
draws, {draws} for each column, so RMC-HOW's figures differ from those above.

{ablation}
![SafeRMC without each safeguard](safe_ablation/safe_ablation.png)
"""


def describe_rivals(results: Results) -> str:
    """The section on the experiment ``rivals``."""
    trials = results.trials("rivals")
    errors = trials.pivot(index=[TUNING, "trial"], columns="method", values="rmse")
    ratios = errors.div(errors["rmc_how"], axis=0)
    methods = ratios.loc["tuned"].apply(stats.gmean).sort_values().index
    first = trials.groupby("method")[[CHOICE, "start"]].first().fillna("-")
    seconds = trials[trials[TUNING] == "untuned"].groupby("method")["seconds"].median()
    others = methods.drop("rmc_how")
    cells = {
        "Evidence": {method: EVIDENCE.get(method, "original") for method in methods},
        "Untuned": {method: str(Difference.of(ratios.loc["untuned", method])) for method in others},
        "Tuned": {method: str(Difference.of(ratios.loc["tuned", method])) for method in others},
        "Choice": first[CHOICE].to_dict(),
        "Start": first["start"].to_dict(),
        "Seconds": seconds.map("{:.2g}".format).to_dict(),
    }
    return RIVALS.format(table=results.table(cells))


def describe_safe(results: Results) -> str:
    """The section on SafeRMC, from the sweeps in which RMC breaks and from its ablation."""
    stresses = {}
    for name, (condition, title) in STRESSES.items():
        means = _average_excess(results.trials(name).query(condition), condition.split()[0])
        worst = means.loc[["rmc_how", "rmc_how_safe", "rmc_bayes"]].max(axis=1)
        stresses[title] = worst.map("{:.3g}".format).to_dict()
    ablation = _average_excess(results.trials("safe_ablation"), CASE).map("{:.3g}".format)
    at_half = _average_excess(results.trials("outlier_fraction"), "outlier_fraction")[0.5]
    better = [results.label[own] for own in BASELINES if at_half[own] < at_half["rmc_how_safe"]]
    return SAFE.format(
        stresses=results.table(stresses),
        better=f"{len(better)} of the paper's baselines, {', '.join(better)},",
        draws=results.trials("safe_ablation")["trial"].nunique(),
        ablation=results.table(ablation.to_dict()),
    )


def _average_excess(trials: pd.DataFrame, axis: str) -> pd.DataFrame:
    """The mean RMSE over the oracle's: a row for each method, and a column for each point."""
    ratios = trials.assign(ratio=trials["rmse"] / trials["oracle_rmse"])
    return ratios.pivot_table("ratio", "method", axis, sort=False)
