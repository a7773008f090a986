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
{trials} trials. The oracle lies below 1, since it knows the outliers. The last column is the median
time of a solve on the paper's problem.

{table}
On the paper's own problem RMC-HOW's RMSE is {excess} above the limit, so little is
left to gain there.

These problems favour [BayesRMC](../docs/lowrank.md), which is this project's method. It was
designed on other draws of them, its prior on the factors is the one that generates them, and it
learns the noise. The other methods keep their default settings, so RGNMR assumes 10% outliers in
every column of the table. [Tuning for each noise model](#other-noise-models) helps some a great
deal, above all RMF-MM under stable noise.

![RMSE over the Bayes limit](limits/limits.png)

### Exact recovery from few observations

A fifth of the entries of a 100 x 100 matrix of rank 4 have a uniform error, and the rest have no
noise. The sampling is [balanced](../docs/problems.md#sampling), so that no row or column has too
few observations. The columns vary the condition number, and the rank that methods are given.
This is the least number of observations for each unknown, of those tried, from which a method
recovers the matrix in {enough:.0%} of the trials. A dash means that it does not at {most:g}.
Settings are untuned, but RGNMR is told a bound on the share of outliers. {n_capped} methods reach
their default iteration limit in most solves, and [the summary](oversampling/summary.md) says where.
More iterations might help them.

{recovery}
![The probability of exact recovery](oversampling/oversampling.png)

RMC's [maps of exact recovery](phase_transition/phase_transition_recovery.png) are black, which
means that it never recovers exactly. Without noise its error stalls far above 1e-3.
[The ablation](#safermc) puts this down to the one step size that all rows share.
"""

TIMES = """\
### The time to a common error

Table II times each method until its own rule stops it, and so rewards a rule that stops early.
This table gives the milliseconds until a method's RMSE is within 5% of a common target. For the
first number, the target is the final RMSE of the least accurate method, and for the number in
brackets that of the most accurate one. A dash means that some trial never got there. RegL1 can
have a time in brackets because it passes through better iterates than the one at which it stops.
RMC's four variants and HQ-ASD share one compiled sweep. The other four baselines are built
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
    papers = trials[CASE].iloc[0]
    seconds = trials[trials[CASE] == papers].groupby("method")["seconds"].median()
    cells = ratios.map("{:.3f}".format, na_action="ignore")
    cells["Seconds"] = seconds.map("{:.2g}".format)
    how = every[(every[CASE] == papers) & (every["method"] == "rmc_how")]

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
        table=results.table(cells.to_dict()),
        excess=str(Difference.of(how["ratio"])).removeprefix("+"),
        enough=ENOUGH,
        n_capped=(is_exact["converged"].eq(False).groupby(is_exact["method"]).mean() > 0.5).sum(),
        most=is_exact["oversampling"].max(),
        recovery=results.table(least.map("{:g}".format, na_action="ignore").to_dict()),
    )


def name_better_when_sparse(results: Results) -> str:
    """The paper's baselines whose RMSE is below RMC-HOW's with a tenth of the entries observed."""
    sparse = results.trials("limits").query("observed == 0.1")
    errors = sparse.groupby("method")["rmse"].agg(stats.gmean)
    return ", ".join(results.label[own] for own in BASELINES if errors[own] < errors["rmc_how"])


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
