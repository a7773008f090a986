"""The default solver, which finds the rank and the noise itself; `docs/auto.md` derives it."""

from rmc.auto.solver import Auto

__all__ = ["Auto"]
