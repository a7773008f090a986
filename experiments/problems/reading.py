"""What problems share in reading a user's file. The readers themselves are in `rmc.files`."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rmc import Observations

MANY_ZEROS = 0.2  # above this share of zeros, the user is told that they may stand for gaps
FLAG = re.compile(
    r"(?<![\w-])--([a-z][a-z-]+)(?: ([\['\d.,-]\S*|white|black|transparent|opaque|none))?"
)
SWITCHES = {"--long": "--long 1", "--wide": "--long 0", "--listed-only": "--listed-only 1"}


def name_keys(message: str, prefix: str = "problem.", **renamed: str) -> str:
    """Rewrite the ``rmc`` command's flags in a reader's message as keys of an experiment.

    For example, "--size 64" becomes "problem.size=64".
    """

    def name_key(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return prefix + renamed.get(name, name) + (f"={flag[2]}" if flag[2] else "")

    for switch, flag in SWITCHES.items():
        message = message.replace(switch, flag)
    return FLAG.sub(name_key, message)


@contextmanager
def naming_keys(prefix: str = "problem.", **renamed: str) -> Iterator[None]:
    """Within this context, the message of a ValueError is rewritten by `name_keys`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(name_keys(str(error), prefix, **renamed)) from None


def describe_matrix(path: Path, data: Observations, notes: list[str]) -> str:
    """The line that says what was read of a table or a matrix."""
    (m, n), values = data.shape, data.values
    parts = [f"{m:,} x {n:,}, values {values.min():g} to {values.max():g}", *notes]
    if (zeros := np.mean(values == 0)) > MANY_ZEROS:
        parts.append(f"{zeros:.0%} are zeros, and if those are gaps give --missing [0]")
    line = f"Read {path.name}: {'; '.join(parts)}; {data.size / (m * n):.1%} observed."
    return name_keys(line, "problem.read.")


def digest(*arrays: Any) -> str:
    """A hash of the arrays, which identifies the data in seeds and in the result store."""
    parts = (repr(array.shape).encode() + array.tobytes() for array in map(np.asarray, arrays))
    return hashlib.sha256(b"".join(parts)).hexdigest()
