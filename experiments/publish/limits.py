"""The parts of ``results/README.md`` on the Bayes limit, on exact recovery, and on fair timing."""

import pandas as pd
from scipy import stats

from experiments.problems.measures import EXACT_RECOVERY, OF_TRACES
from experiments.publish.runs import BASELINES, PROPOSED, Results
from experiments.report.derived import derive
from experiments.report.paired import Difference
from experiments.runner.config import CASE
from experiments.runner.folder import load_details
from experiments.runner.settings import load_settings

ENOUGH = 0.9  # the share of exact recoveries that counts as reliable

LIMITS = """\
## The limit of what is possible

No method has a smaller mean square error than
[the posterior mean](../docs/problems.md#the-bayes-limit)
under the true priors. This is each method's RMSE over that limit, as a geometric mean of
{trials} trials, at the published settings. The oracle lies below 1, since it knows the outliers.

{table}
On the paper's own problem RMC-HOW's RMSE is {excess} above the limit, so that problem can no
longer tell good methods apart. [BayesRMC](../docs/lowrank.md) is this project's method, and was
designed on other draws of these kinds of problem.

![RMSE over the Bayes limit](limits/limits.png)

### Exact recovery from few observations

A fifth of the entries of a 100 x 100 matrix of rank 4 are wrong, and the rest have no noise.
This is the least number of observations for each unknown, of those tried, from which a method
recovers the matrix in {enough:.0%} of the trials. A dash means that it does not at {most:g}.
Settings are untuned, but RGNMR is told a bound on the share of outliers.

{recovery}
![The probability of exact recovery](oversampling/oversampling.png)

RMC's [maps of exact recovery](phase_transition/phase_transition_recovery.png) are black for the
reason that it fails here. Its threshold only ever shrinks. Without noise it collapses before the
slowest rows have converged, their sound entries are rejected, and the error stalls far above 1e-3.
"""

TIMES = """\
### The time to a common error

Table II times each method until its own rule stops it, and so rewards a rule that stops early.
These are the milliseconds until every method's RMSE is within 5% of the least accurate one's
final RMSE, and in brackets of the most accurate one's. A dash means that some trial never got
there. RMC's four variants and HQ-ASD share one compiled sweep. The other four baselines are built
from [the same products on the observed entries](../docs/performance.md).

{table}
"""


def describe_limits(results: Results) -> str:
    """The section on the experiments ``limits`` and ``oversampling``."""
    trials = results.trials("limits")
    oracle = trials[trials["method"] == "rmc_how"]
    every = pd.concat([trials, oracle.assign(method="Oracle", rmse=oracle["oracle_rmse"])])
    every["ratio"] = every["rmse"] / every["limit_rmse"]
    ratios = every.pivot_table("ratio", "method", CASE, stats.gmean, sort=False)
    papers = every[every[CASE] == every[CASE].iloc[0]].query("method == 'rmc_how'")

    trials_of_recovery = results.trials("oversampling")
    is_exact = trials_of_recovery.assign(
        exact=trials_of_recovery["relative_error"] < EXACT_RECOVERY
    )
    shares = is_exact.groupby([CASE, "method", "oversampling"], sort=False)["exact"].mean()
    enough = shares[shares >= ENOUGH].reset_index().groupby([CASE, "method"])["oversampling"].min()
    least = enough.unstack(CASE).reindex(
        is_exact["method"].unique(), columns=is_exact[CASE].unique()
    )
    return LIMITS.format(
        trials=trials["trial"].nunique(),
        table=results.table(ratios.map("{:.3f}".format, na_action="ignore").to_dict()),
        excess=str(Difference.of(papers["ratio"])).removeprefix("+"),
        enough=ENOUGH,
        most=is_exact["oversampling"].max(),
        recovery=results.table(least.map("{:g}".format, na_action="ignore").to_dict()),
    )


def describe_times(results: Results) -> str:
    """The section on the experiment ``time_to_error``."""
    folder = results.folder / "time_to_error"
    settings = load_settings(folder / "config.yaml")
    trials = derive(results.trials(folder.name), settings, load_details(folder))[0]
    cells: dict[str, dict[str, str]] = {}
    for size, rows in trials.groupby(["m", "n", "rank"], sort=False):
        column = cells.setdefault(", ".join(map(str, size)), {})
        for method in PROPOSED + BASELINES:
            own = rows[rows["method"] == method]
            best, common = (1e3 * own[measure.name].mean(skipna=False) for measure in OF_TRACES)
            column[method] = f"{_round(common)} ({_round(best)})"
    return TIMES.format(table=results.table(cells, "m, n, rank"))


def _round(milliseconds: float) -> str:
    return "-" if pd.isna(milliseconds) else f"{float(f'{milliseconds:.3g}'):g}"
