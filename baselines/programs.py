"""Adapters.

Run someone else's program as a method: a MATLAB or Octave function, or any command.
"""

import math
import os
import re
import shlex
import shutil
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from numbers import Number
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

import numpy as np
from scipy.io import loadmat, savemat

from baselines.processes import ProgramError, run_command
from baselines.program_iterates import ITERATE_FUNCTION, ITERATES, find_receiver, list_iterates
from rmc import Completion, Observations
from rmc.data.settings import check_positive
from rmc.kernels.arrays import Floats

REPORTED = re.compile(r"^(seconds|iterations|converged) *[=:] *(\S+)\s*$", re.MULTILINE)

# The script that runs the user's call. Its variables begin with rmc_, to avoid name clashes.
DRIVER = """\
rmc_output = fullfile(pwd, 'output.mat');
load('input.mat');
%s
addpath(rmc_path{:}, pwd);
rng(seed);
rmc_iterate('prepare', fullfile(pwd, 'iterates'));
try
  rmc_iterate('start');
  %s;
  fprintf('\\nseconds=%%.6g\\n', rmc_iterate('seconds'));
catch rmc_error
  fprintf(2, '%%s\\n', rmc_error.message);
  if ~isempty(rmc_error.stack)
    fprintf(2, 'in %%s, line %%d\\n', rmc_error.stack(1).name, rmc_error.stack(1).line);
  end
  exit(1);
end
if exist('iterations', 'var'), fprintf('iterations=%%d\\n', iterations); end
if exist('converged', 'var'), fprintf('converged=%%d\\n', converged); end
if exist('L', 'var')
  L = double(full(L));
  save('-v6', rmc_output, 'L');
elseif exist('U', 'var') && exist('V', 'var')
  U = double(full(U));
  V = double(full(V));
  save('-v6', rmc_output, 'U', 'V');
end
"""


@dataclass(frozen=True, eq=False, repr=False)
class Timed(Completion):
    """A completion that knows how long it took, without any start-up.

    ``unreported`` lists which of "iterations" and "converged" the program did not report.
    """

    seconds: float = field(default=math.nan, kw_only=True)
    unreported: tuple[str, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True, kw_only=True)
class Program(ABC):
    """A method that runs in a process of its own, on one thread and in a temporary folder.

    Parameters
    ----------
    settings : dict
        The program's own settings, which can be swept and tuned as "settings.NAME".
    time_limit : float
        Seconds, with the start-up, after which it is stopped and loses the trial.
    folder : str
        Where its files are. In an experiment that is where its method file is.
    files : list of str
        Patterns, such as "data/*.txt", of further files there that its results depend on.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    time_limit: float = 600.0
    folder: str = "."
    files: list[str] = field(default_factory=list)

    provided: ClassVar[tuple[str, ...]]  # the names that the program is given besides its settings
    output: ClassVar[str]  # the file that it leaves its estimate in

    def __post_init__(self) -> None:
        check_positive(self, "time_limit")
        for name in self.settings:
            if name in self.provided or not re.fullmatch(r"[A-Za-z]\w*", str(name)):
                raise ValueError(f"settings.{name} needs another name")

    def solve(self, data: Observations, rank: int | None, rng: np.random.Generator) -> Completion:
        """Hand the data over in a file, run the program, and read its estimate."""
        with TemporaryDirectory() as name:
            scratch = Path(name)
            command = self._prepare(scratch, data, rank or 0, int(rng.integers(2**31)))
            receiver = find_receiver(data)
            if receiver:
                (scratch / ITERATES).mkdir()
            printed, seconds = run_command(command, scratch, self.time_limit)
            reported = {key: _parse_number(key, text) for key, text in REPORTED.findall(printed)}
            U, V = _check_factors(self._read(scratch / self.output), data.shape)
            for path, elapsed in list_iterates(scratch) if receiver else ():
                assert receiver
                receiver(*_check_factors(self._read(path), data.shape), elapsed)
        return Timed(
            data,
            U,
            V,
            bool(reported.get("converged", True)),
            int(reported.get("iterations", 0)),
            seconds=reported.get("seconds", seconds),
            unreported=tuple(key for key in ("iterations", "converged") if key not in reported),
        )

    def warm_up(self, data: Observations, rank: int | None, rng: np.random.Generator) -> None:  # noqa: B027
        """Do nothing, since every solve starts a new process."""

    def _find_program(self, name: str) -> str | None:
        """Find a program's absolute path, since it will be run from a temporary folder.

        A relative path, such as "./fit", is first looked up in ``folder``.
        """
        name = os.path.expanduser(name)  # noqa: PTH111 (Path would drop a leading "./")
        beside = shutil.which(Path(self.folder, name)) if re.search(r"[/\\]", name) else None
        found = beside or shutil.which(name)
        return found and str(Path(found).absolute())

    @abstractmethod
    def check_installed(self) -> None:
        """Raise ValueError if the program cannot be found."""

    @abstractmethod
    def list_places(self) -> list[Path]:
        """The folders of its source code, the program itself, and other files that it names."""

    @abstractmethod
    def _prepare(self, scratch: Path, data: Observations, rank: int, seed: int) -> list[str]:
        """Write the input, and return the command."""

    @abstractmethod
    def _read(self, path: Path) -> list[Floats]:
        """The estimate, or its two factors."""


@dataclass(frozen=True)
class Matlab(Program):
    """A call of a MATLAB or Octave function. Only the call itself is timed.

    Parameters
    ----------
    call : str
        Such as "L = lmafit(D, W, r, tol)". It may use D (zero in the gaps), X (NaN in the gaps),
        the mask W (ones and zeros), the rank r and the ``settings``. It must set the estimate L,
        or the factors U and V (r x n or n x r), and may set ``iterations`` and ``converged``.
        It may call ``rmc_iterate(L)`` or ``rmc_iterate(U, V)`` after each iteration.
    program : str, optional
        The interpreter; by default the first that is installed of Octave and MATLAB.
    path : list of str
        The folders of its functions, relative to ``folder``.
    """

    call: str
    program: str | None = None
    path: list[str] = field(default_factory=lambda: ["."])

    provided = ("D", "X", "W", "r", "L", "U", "V", "seed", "iterations", "converged")
    output = "output.mat"

    def check_installed(self) -> None:
        self._find_interpreter()
        for place in self._list_folders():
            if not place.is_dir():
                raise ValueError(f"path: there is no folder {place}")

    def list_places(self) -> list[Path]:
        return [*self._list_folders(), Path(self._find_interpreter())]

    def _list_folders(self) -> list[Path]:
        return [Path(self.folder, Path(place).expanduser()).resolve() for place in self.path]

    def _find_interpreter(self) -> str:
        names = [self.program] if self.program else ["octave-cli", "octave", "matlab"]
        if found := next(filter(None, map(self._find_program, names)), None):
            return found
        raise ValueError(f"{self.program or 'Octave or MATLAB'} is not installed, or not on PATH")

    def _prepare(self, scratch: Path, data: Observations, rank: int, seed: int) -> list[str]:
        variables = {"D": data.to_dense(), "X": data.to_dense(np.nan), "W": 1.0 * data.mask}
        savemat(scratch / "input.mat", variables)
        folders = [str(folder) for folder in self._list_folders()]
        named = {"r": rank, "seed": seed, "rmc_path": folders} | self.settings
        assignments = "\n".join(f"{name} = {_spell(value)};" for name, value in named.items())
        driver = DRIVER % (assignments, self.call.strip().rstrip(";"))
        (scratch / "rmc_driver.m").write_text(driver, "utf-8")
        (scratch / "rmc_iterate.m").write_text(ITERATE_FUNCTION, "utf-8")
        interpreter = self._find_interpreter()
        if "octave" in Path(interpreter).name.lower():
            return [interpreter, "--quiet", "--no-init-file", "--no-history", "rmc_driver.m"]
        return [interpreter, "-singleCompThread", "-batch", "rmc_driver"]

    def _read(self, path: Path) -> list[Floats]:
        if not path.exists():
            raise ProgramError("the call set neither L nor U and V")
        found = loadmat(path)
        return [found["L"]] if "L" in found else [found["U"], found["V"]]


@dataclass(frozen=True)
class Command(Program):
    """Any command that reads a matrix from a CSV file and writes its estimate to another.

    It should print a line "seconds=1.5" with its own time, or its start-up counts too. It may
    print "iterations=20" and "converged=0". If the folder {iterates} exists, it may write its
    estimate there after each iteration, under a name such as "3_0.25.csv" for 0.25 seconds.

    Parameters
    ----------
    command : str
        Such as "Rscript fit.R {input} {output} {rank}". No shell sees it. It may also hold {seed}
        and the names of the ``settings``. A word that names a file in ``folder`` is replaced by
        that file's absolute path.
    """

    command: str

    provided = ("input", "output", "rank", "seed")
    output = "output.csv"

    def check_installed(self) -> None:
        program = next(iter(self._split(Path(), 0, 0)), "")
        if not shutil.which(program):
            raise ValueError(f"command: {program!r} is not installed, or cannot be run")

    def list_places(self) -> list[Path]:
        named = [Path(self.folder, word) for word in self._split(Path(), 0, 0)]
        return [Path(self.folder), *filter(os.path.isfile, named)]

    def _split(self, scratch: Path, rank: int, seed: int) -> list[str]:
        files = {"input": scratch / "input.csv", "output": scratch / self.output}
        files["iterates"] = scratch / ITERATES
        values = {**files, "rank": rank, "seed": seed, **self.settings}

        def resolve(word: str) -> str:
            own = Path(self.folder, os.path.expanduser(word)).absolute()  # noqa: PTH111
            if os.path.isfile(own):  # noqa: PTH113 (a word may be too long for a path)
                return str(own)
            return re.sub(r"\{(\w+)\}", lambda name: str(values.get(name[1], name[0])), word)

        lexer = shlex.shlex(self.command, posix=True)
        lexer.whitespace_split, lexer.commenters = True, ""
        if os.name == "nt":  # there a backslash belongs to a path
            lexer.escape = ""
        words = [resolve(word) for word in lexer]
        return [self._find_program(word) or word for word in words[:1]] + words[1:]

    def _prepare(self, scratch: Path, data: Observations, rank: int, seed: int) -> list[str]:
        lines = (",".join(map(repr, row)) for row in data.to_dense(np.nan).tolist())
        (scratch / "input.csv").write_text("\n".join(lines).replace("nan", "NaN") + "\n")
        return self._split(scratch, rank, seed)

    def _read(self, path: Path) -> list[Floats]:
        try:
            return [np.loadtxt(path, delimiter=",", ndmin=2)]
        except FileNotFoundError:
            raise ProgramError("the command wrote no {output}") from None
        except ValueError as error:
            raise ProgramError(f"{{output}} must hold numbers and commas alone: {error}") from None


def _parse_number(key: str, text: str) -> float:
    try:
        return float({"true": "1", "false": "0"}.get(text.lower(), text))
    except ValueError:
        raise ProgramError(f"it printed {key}={text}, which is no number") from None


def _spell(value: Any) -> str:
    """Write a setting as a MATLAB expression.

    Numbers become doubles, and a list that holds anything else becomes a cell array. Text is given
    by its bytes, since MATLAB and Octave count characters differently.
    """
    if isinstance(value, str):
        codes = " ".join(map(str, os.fsencode(value)))
        return f"native2unicode(uint8([{codes}]), 'UTF-8')" if value else "''"
    if isinstance(value, dict):
        fields = (f"{_spell(str(name))}, {{{_spell(inner)}}}" for name, inner in value.items())
        return f"struct({', '.join(fields)})"
    if isinstance(value, np.ndarray | np.generic):
        return _spell(value.tolist())
    if not isinstance(value, list | tuple):
        return "[]" if value is None else repr(value).lower()
    items = [_spell(inner) for inner in value]
    if not all(isinstance(leaf, Number) for leaf in np.array(value, object).flat):
        return f"{{{', '.join(items)}}}"
    return f"[{(', ' if np.ndim(value) == 1 else '; ').join(items)}]"


def _check_factors(parts: list[Floats], shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """U (m x k) and V (k x n), from an estimate or from two factors."""
    (m, n), shapes = shape, [part.shape for part in parts]
    if any(np.iscomplexobj(part) for part in parts):
        raise ProgramError("the estimate is complex")
    if shapes == [shape]:
        return (parts[0], np.eye(n)) if n <= m else (np.eye(m), parts[0])
    k = shapes[0][-1]
    if shapes in ([(m, k), (k, n)], [(m, k), (n, k)]):
        return parts[0], parts[1] if shapes[1] == (k, n) else parts[1].T
    raise ProgramError(f"the estimate of a {m} x {n} matrix cannot have the shapes {shapes}")
