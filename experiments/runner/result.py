"""What one trial found."""

from dataclasses import dataclass, field, fields

from experiments.problems.base import Point
from experiments.problems.measures import Scores


@dataclass
class Result:
    """One method's result on one problem. What was not measured is None.

    Attributes
    ----------
    facts, scores : dict
        The values that depend only on the problem (`Instance.facts`), and the fit's measures.
    objective, tracks : float and str
        The last value of the solver's history, and the name of the quantity that it records.
    sitting : str
        The start time of the batch of solves that it was part of. Times are comparable only
        within one sitting, since a machine's speed changes between calls of the runner.
    details : dict
        The rows that it adds to each of the tables "traces" and "bands".
    picture : bytes
        A PNG.
    """

    facts: Scores = field(default_factory=dict)
    seconds: float | None = None
    timed_out: bool | None = None
    scores: Scores = field(default_factory=dict)
    iterations: int | None = None
    warmup_iterations: int | None = None
    converged: bool | None = None
    fitted_rank: int | None = None
    objective: float | None = None
    tracks: str | None = None
    peak_mib: float | None = None
    noiseless_error: float | None = None
    recovered: float | None = None
    error: str | None = None
    sitting: str | None = None
    details: dict[str, list[Scores]] = field(default_factory=dict)
    picture: bytes | None = None

    def to_cells(self) -> Point:
        """Its part of a row of the trials table."""
        cells: Point = {}
        for name in (own.name for own in fields(self) if own.name not in ("details", "picture")):
            value = getattr(self, name)
            cells |= value if isinstance(value, dict) else {name: value}
        return {name: value for name, value in cells.items() if value is not None}
