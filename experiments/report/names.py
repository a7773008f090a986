"""How settings and their values are named in figures and in LaTeX. $math$ serves both."""

import re
from typing import Any

from experiments.problems.base import Point

RECOVERY = "Probability of exact recovery\n(no inlier noise)"
TIMED_OUT, AT_LIMIT = "Stopped at the time limit", "Stopped at the iteration limit"
# For each limit's column in the summary: its entry in a legend, and its marker
STOPS = {"timed_out": (TIMED_OUT, "s"), "at_limit": (AT_LIMIT, "o")}
BOUND_NAMES = {"oracle": "the oracle", "limit": "the Bayes limit"}  # within a sentence
MEASURE = "measure"  # the axis of a table of methods by measures, whose values are labels
# For each setting: the label of an axis, and how one value of it reads.
SETTINGS = {
    "snr_db": ("SNR (dB)", "SNR = {} dB"),
    "observed": ("Share of entries observed", "{} observed"),
    "oversampling": ("Observations for each unknown", "Oversampling {}"),
    MEASURE: ("Method", "{}"),
    "outlier_fraction": ("Share of outliers", "Share of outliers {}"),
    "outlier_size": ("Outlier size (inlier standard deviations)", "Outlier size {}"),
    "noise": ("Noise (share of the signal)", "Noise {}"),
    "condition": ("Condition number", "Condition {}"),
    "given_rank": ("Rank given to the method", "Given rank {}"),
    "max_iter": ("Iteration limit", "At most {} iterations"),
    "rho": (r"Growth $\rho$ of the penalty", r"$\rho$ = {}"),
    "noise_model": ("Noise model", "{}"),
    "sampling": ("Sampling pattern", "{}"),
    "truth": ("Truth", "{}"),
    "tuning": ("Settings", "{}"),
    "case": ("Problem", "{}"),
    "table": ("Table", "{}"),
    "damage": ("Damage", "{}"),
    "photo": ("Photograph", "{}"),
    "file": ("File", "{}"),
    "time_limit": ("Time limit (s)", "Time limit {} s"),
}
SYMBOLS = {
    **{name: f"${name}$" for name in ("m", "n", "p", "x")},
    **{name: f"$\\{name}$" for name in ("alpha", "eta", "kappa", "mu", "rho", "theta", "xi")},
    "rank": "$r$",
    "lam": r"$\lambda$",
    "degrees_of_freedom": r"$\nu$",
}
VALUES = {
    "noise_model": {
        "mixture": "Gaussian mixture",
        "gaussian": "Gaussian",
        "laplace": "Laplace",
        "student_t": "Student's $t$",
        "alpha_stable": r"$\alpha$-stable",
        "salt_pepper": "Salt and pepper",
        "sparse_uniform": "Uniform outliers",
        "wrong_columns": "Wrong columns",
        "none": "No noise",
    },
    "sampling": {
        "uniform": "Uniform",
        "balanced": "Balanced",
        "power_law": "Power law",
        "blocks": "Blocks",
        "staggered": "Staggered",
    },
    "tuning": {"untuned": "Untuned", "tuned": "Tuned"},
}


def label_setting(name: str) -> str:
    """The label of an axis along which this setting varies."""
    if name in SETTINGS:
        return SETTINGS[name][0]
    return SYMBOLS.get(name.rpartition(".")[2], name)


def label_value(name: str, value: Any) -> str:
    """Return the tick label for a setting's value. A $ in a user's text is escaped."""
    if name == MEASURE:
        return str(value)
    return VALUES.get(name, {}).get(value) or format_value(value).replace("$", r"\$")


def label_point(point: Point) -> str:
    """Some settings with their values, as the title of a panel."""
    parts = []
    for name, value in point.items():
        form = SETTINGS[name][1] if name in SETTINGS else f"{label_setting(name)} = {{}}"
        parts.append(form.replace("{}", label_value(name, value)))
    return ", ".join(parts)


def label_choice(choice: str) -> str:
    """A tuned setting such as "xi=2 loss.p=0.5", with the symbols of its settings."""

    def replace_name(match: re.Match[str]) -> str:
        return SYMBOLS.get(match[2], match[0])

    return re.sub(r"([\w.]+\.)?(\w+)(?==)", replace_name, choice.replace("$", r"\$"))


def format_value(value: Any) -> str:
    """A value as plain text."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)
