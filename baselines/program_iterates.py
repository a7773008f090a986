"""The iterates of an outside program, which it leaves as files that are named by their times."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from baselines.processes import ProgramError
from rmc import Observations
from rmc.kernels.arrays import Floats

ITERATES = "iterates"  # the folder, which exists only if they are wanted
NAME = re.compile(r"(\d+)_(\d+\.?\d*(?:[eE][-+]?\d+)?)")  # the iteration and its seconds

# The MATLAB function that saves an iterate. It also times the call, leaving out the time spent on
# saving.
ITERATE_FUNCTION = """\
function seconds = rmc_iterate(U, V)
  global rmc_state
  if ischar(U) && strcmp(U, 'prepare')
    rmc_state = struct('folder', V, 'wanted', exist(V, 'dir') > 0, 'count', 0, 'paused', 0);
  elseif ischar(U) && strcmp(U, 'start')
    rmc_state.clock = tic;
  elseif ischar(U)
    seconds = toc(rmc_state.clock) - rmc_state.paused;
  elseif rmc_state.wanted
    elapsed = toc(rmc_state.clock) - rmc_state.paused;
    rmc_state.count = rmc_state.count + 1;
    file = fullfile(rmc_state.folder, sprintf('%d_%.6f.mat', rmc_state.count, elapsed));
    if nargin == 1
      parts = struct('L', double(full(U)));
    else
      parts = struct('U', double(full(U)), 'V', double(full(V)));
    end
    save('-v6', file, '-struct', 'parts');
    rmc_state.paused = toc(rmc_state.clock) - elapsed;
  end
end
"""

Receiver = Callable[[Floats, Floats, float], None]  # called with U, V and the elapsed seconds

_receiving: ContextVar[tuple[Observations, Receiver] | None] = ContextVar("receiving", default=None)


@contextmanager
def receive_iterates(data: Observations, receiver: Receiver) -> Iterator[None]:
    """Within this context, a program that is run on ``data`` hands over its iterates when it ends.

    Parameters
    ----------
    data : Observations
    receiver : callable
        It is given U (m x k), V (k x n) and the seconds on the program's own clock.
    """
    token = _receiving.set((data, receiver))
    try:
        yield
    finally:
        _receiving.reset(token)


def find_receiver(data: Observations) -> Receiver | None:
    """Whoever wants the iterates of a fit to these data."""
    watched = _receiving.get()
    return watched[1] if watched and watched[0] is data else None


def list_iterates(scratch: Path) -> list[tuple[Path, float]]:
    """Each file with its seconds, in the order of the iterations."""
    found = []
    for path in (scratch / ITERATES).iterdir():
        if not (parts := NAME.fullmatch(path.stem)):
            raise ProgramError(f"name an iterate ITERATION_SECONDS.csv, and not {path.name}")
        found.append((int(parts[1]), path, float(parts[2])))
    return [(path, seconds) for _, path, seconds in sorted(found)]
