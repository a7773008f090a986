"""The default solver, which finds the rank and the noise itself; `docs/auto.md` derives it."""

from rmc.auto import migration  # noqa: F401 (it registers its steps)
from rmc.auto.solver import Auto

__all__ = ["Auto"]
