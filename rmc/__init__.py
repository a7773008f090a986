"""Recover a low-rank matrix from entries that are partly missing and partly wrong."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rmc import launch  # noqa: F401 (it comes first, to guard the other imports)

# isort: split
from rmc import auto_legacy, legacy, losses  # noqa: F401 (the first registers its migrations)
from rmc.api import complete
from rmc.auto import Auto
from rmc.completion import Completion
from rmc.data.alerts import ConvergenceWarning, DataWarning
from rmc.data.iterates import record_iterate
from rmc.data.observations import Observations
from rmc.data.state import _blank  # noqa: F401 (pickles look for it here)
from rmc.paper.safe import SafeRMC
from rmc.paper.solver import RMC

if TYPE_CHECKING:
    from rmc.imputer import RobustImputer

__version__ = "0.3.0"
__all__ = [
    "RMC",
    "Auto",
    "Completion",
    "ConvergenceWarning",
    "DataWarning",
    "Observations",
    "RobustImputer",
    "SafeRMC",
    "complete",
    "losses",
    "record_iterate",
]


def __getattr__(name: str) -> Any:
    if name == "RobustImputer":  # scikit-learn is slow to import
        from rmc.imputer import RobustImputer

        return RobustImputer
    if f"rmc.{name}" in legacy.MOVED:
        return import_module(f"rmc.{name}")
    raise AttributeError(f"module 'rmc' has no attribute {name!r}")
