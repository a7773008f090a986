"""What every kind of problem provides."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from experiments.problems.measures import RMSE, Gallery, Measure, Scores
from experiments.problems.validation import RankSearch
from rmc import Completion, Observations
from rmc.completion import Solver
from rmc.data.settings import check_count, check_number
from rmc.kernels.arrays import Floats, Mask

Point = dict[str, bool | float | str | None]  # some settings, as cells of the trials table
PLACES = {"file", "folder", "mask_file", "masks"}  # the settings that hold a path
NO_SEED = {"seeds": False}  # the metadata of a setting that has no part in a trial's seed


@dataclass(frozen=True)
class Instance:
    """One drawn problem. Solvers get ``observations``; the truth stays inside ``score``.

    Attributes
    ----------
    facts : dict
        Columns of the trials table that no fit decides, such as the scores of the references.
    score : callable
        From a fit to the value of each of the problem's measures, and of ``rmse`` in any case.
    remove_noise : callable, optional
        Gives the same observations with their outliers, and with no other noise.
    depict : callable, optional
        From a fit to a PNG of three pictures side by side, of which the last is the fit's.
    score_bands : callable, optional
        From a fit to the PSNR of each band, by the band's number.
    standardise : callable, optional
        Gives the same instance with standardised columns, for the methods that need a rank.
    truth_size : float, optional
        The root mean square of the scored truth, by which the relative error divides ``rmse``.
    wrong : ndarray of bool, of shape (|Ω|,), optional
        The observations that are outliers.
    reveal : callable, optional
        Gives the true matrix for a user's measure, with NaN where it is not scored.
    restore : callable, optional
        From a fit to its estimate in the truth's units, if the observations are in other units.
    estimate_plainly : callable, optional
        Gives the estimate of each of `Problem.references`, by its key. Each broadcasts to (m, n).
    """

    observations: Observations
    facts: Scores
    score: Callable[[Completion], Scores]
    remove_noise: Callable[[], Observations] | None = None
    depict: Callable[[Completion], bytes] | None = None
    score_bands: Callable[[Completion], dict[int, float]] | None = None
    standardise: Callable[[], "Instance"] | None = None
    truth_size: float | None = None
    wrong: Mask | None = None
    reveal: Callable[[], Floats] | None = None
    restore: Callable[[Completion], Floats] | None = None
    estimate_plainly: Callable[[], dict[str, Floats]] | None = None


@dataclass
class Problem:
    """The settings of a problem. Not frozen, because Hydra would make them read-only.

    A kind of problem is a subclass with `shape` and `draw`, and a line in `kinds.PROBLEMS`.

    Attributes
    ----------
    given_rank : int, optional
        The rank that methods are told, if it is to differ from ``rank``.
    measures : tuple of Measure
        The measures that get a table, the main one first.
    references : dict
        The labels of reference estimates, such as column medians, which are scored beside the
        methods. The RMSE of the one with the key "oracle" is ``Instance.facts["oracle_rmse"]``.
    gallery : Gallery
        How any pictures are shown.
    rank_search : RankSearch, optional
        For a kind of problem whose ``rank`` may be None.
    has_noiseless_form : bool
        Whether its instances can `Instance.remove_noise`.
    """

    rank: int = 5
    given_rank: int | None = None
    observed: float = 0.3
    outlier_fraction: float = 0.1

    measures: ClassVar[tuple[Measure, ...]] = (RMSE,)
    references: ClassVar[dict[str, str]] = {}
    gallery: ClassVar[Gallery] = Gallery()
    rank_search: ClassVar[RankSearch | None] = None
    has_noiseless_form: ClassVar[bool] = False

    def __post_init__(self) -> None:
        expand_home(self, *(PLACES & vars(self).keys()))

    def check(self) -> None:
        """Raise ValueError for a bad setting, and name the setting in the message."""
        check_number("observed", self.observed, above=0)
        check_share(self, "observed", "outlier_fraction")
        shape = self.shape()
        for name in (name for name in ("rank", "given_rank") if getattr(self, name) is not None):
            check_count(name, getattr(self, name))
            if getattr(self, name) > min(shape):
                raise ValueError(f"{name} {getattr(self, name)} cannot fit a matrix of {shape}")

    def choices(self, name: str, values: list[Any]) -> list[Any]:
        """Expand a grid's values for the setting ``name``, as "all" expands to every table."""
        return values

    def suits(self, solver: Solver) -> bool:
        """Whether this solver applies to the problem. If not, the run skips it here."""
        return True

    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator) -> Instance:
        """A random instance."""
        raise NotImplementedError

    def draw_for_tuning(self, rng: np.random.Generator) -> Instance:
        """An instance on which settings are chosen. It must not be one that is scored."""
        return self.draw(rng)

    @property
    def has_costly_facts(self) -> bool:
        """Whether `compute_costly_facts` is wanted."""
        return False

    def compute_costly_facts(self, rng: np.random.Generator) -> Scores:
        """Facts of the instance that `draw` gives, computed once and not for each method."""
        return {}

    def list_unread(self) -> set[str]:
        """The settings that have no effect on this problem."""
        return set()

    def list_modules(self) -> list[str]:
        """The modules whose code draws and scores it."""
        return [type(self).__module__]

    def describe_reading(self) -> str | None:
        """One line on what was read from the user's files, and how it was interpreted."""
        return None

    def describe_own_parts(self) -> tuple[str | None, list[dict[str, Any]]]:
        """The folder of the user's own parts, and the settings of those that are in use."""
        return None, []

    def estimate_bytes(self) -> float:
        """The least memory that a draw takes, beyond any data that are already read."""
        return 0

    def columns(self) -> Point:
        """The problem's settings as cells of the trials table. A path is cut to its file name."""
        m, n = self.shape()
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        for name in PLACES & settings.keys():
            settings[name] = Path(settings[name]).name if settings[name] else None
        settings = {
            name: str(value) if isinstance(value, list) else value
            for name, value in settings.items()
            if name not in ("folder", "max_mib", "limit")
        }
        if options := settings.pop("read", None):
            usual = asdict(type(options)())
            changed = {key: value for key, value in asdict(options).items() if value != usual[key]}
            settings |= {f"read.{key}": str(value) for key, value in changed.items()}
        return {"m": m, "n": n} | settings

    def identity(self) -> dict[str, object]:
        """All that decides the data. Defaults are left out, so adding a setting changes no seed."""
        settings = {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if getattr(self, field.name) != field.default and field.metadata.get("seeds", True)
        }
        settings.pop("given_rank", None)
        return settings

    def generators(
        self, seed: int, trial: int, for_tuning: bool = False
    ) -> list[np.random.Generator]:
        """One generator for the data and one for the solver, the same for every method.

        With ``for_tuning`` the random streams are independent of those of every scored trial.
        """
        text = json.dumps([type(self).__name__, self.identity()], sort_keys=True)
        digest = int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])
        series = [1] if for_tuning else []
        return np.random.default_rng([seed, trial, digest, *series]).spawn(2)


def expand_home(settings: object, *names: str) -> None:
    """Expand a leading ~ in these attributes, since a shell may not expand it in ``key=~/a``."""
    for name in names:
        if isinstance(path := getattr(settings, name), str):
            setattr(settings, name, os.path.expanduser(path))  # noqa: PTH111 (it keeps the spelling)


def check_share(settings: object, *names: str) -> None:
    """Require the named attributes to lie from 0 to 1."""
    for name in names:
        check_number(name, share := getattr(settings, name), least=0)
        if share > 1:
            raise ValueError(f"{name} is a share, at most 1, not {share}")


def rms(values: Any) -> float:
    """The root mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
