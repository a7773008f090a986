"""Recover a low-rank matrix from entries that are partly missing and partly wrong.

Each name is imported on first use, so a program that completes matrices loads no table repair.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from rmc import launch  # noqa: F401 (it comes first, to guard the other imports)

# isort: split
from rmc import legacy  # noqa: F401 (it answers the paths that modules once had)
from rmc.data.state import _blank  # noqa: F401 (pickles look for it here)

if TYPE_CHECKING:
    from rmc import losses
    from rmc.api import complete
    from rmc.auto import Auto
    from rmc.completion import Completion
    from rmc.data.alerts import ConvergenceWarning, DataWarning
    from rmc.data.iterates import record_iterate
    from rmc.data.observations import Observations
    from rmc.imputer import RobustImputer
    from rmc.lowrank.solver import BayesRMC
    from rmc.paper.safe import SafeRMC
    from rmc.paper.solver import RMC
    from rmc.spatial.restoration import restore

__version__ = "0.3.0"
__all__ = [
    "RMC",
    "Auto",
    "BayesRMC",
    "Completion",
    "ConvergenceWarning",
    "DataWarning",
    "Observations",
    "RobustImputer",
    "SafeRMC",
    "complete",
    "losses",
    "record_iterate",
    "restore",
]
_HOMES = {
    "RMC": "rmc.paper.solver",
    "Auto": "rmc.auto",
    "BayesRMC": "rmc.lowrank.solver",
    "Completion": "rmc.completion",
    "ConvergenceWarning": "rmc.data.alerts",
    "DataWarning": "rmc.data.alerts",
    "Observations": "rmc.data.observations",
    "RobustImputer": "rmc.imputer",
    "SafeRMC": "rmc.paper.safe",
    "complete": "rmc.api",
    "record_iterate": "rmc.data.iterates",
    "restore": "rmc.spatial.restoration",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = getattr(import_module(_HOMES[name]), name)
        return globals()[name]
    if name.isidentifier() and not name.startswith("_") and find_spec(f"rmc.{name}"):
        return import_module(f"rmc.{name}")
    raise AttributeError(f"module 'rmc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
