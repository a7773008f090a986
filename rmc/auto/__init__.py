"""The default solver, which finds the rank and the noise itself.

Start with `solver.fit`, which is the whole pipeline. `docs/auto.md` explains each step and has a
glossary. Throughout, a table has m rows, n columns and N observations, and k working columns
once it is encoded.
"""

from rmc.auto.solver import Auto

__all__ = ["Auto"]
