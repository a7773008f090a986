"""A digest of the code that a trial runs, so that stored results are never stale.

It covers every source file that the solver and the problem import, directly or not, and the
version of each installed package; and for an outside method, the programs in other languages that
lie with it. An edit to another method, or to table repair, leaves it unchanged.
"""

import ast
import hashlib
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import packages_distributions, version
from importlib.util import decode_source, find_spec, resolve_name
from pathlib import Path

from numba.extending import is_jitted

from baselines.programs import Program
from experiments.problems.base import Problem
from experiments.runner.inputs import ARRAYS, SOURCES, digest_files, digest_inputs, find_files
from experiments.runner.method import Method
from experiments.runner.scoring import OwnMeasure
from rmc import _HOMES
from rmc.legacy import MOVED

PROJECT = ("rmc", "baselines", "experiments")
# Only the top-level imports of these modules are followed. Their functions import the table
# repair code on first use, and no solver of ours calls those functions.
LAZY = ("rmc", "rmc.completion")
WHOLE_IMPORT = re.compile(r"^\s*import rmc\b", re.MULTILINE)


def fingerprint(problem: Problem, method: Method) -> str:
    """The digest for one kind of problem and one method, whose solver has been built."""
    return _digest(_roots(problem, method)) + digest_files(_list_other_sources(method))


def fingerprint_problem(problem: Problem) -> str:
    """The digest of a problem alone: its code, and the data files of the user's parts."""
    return _digest(tuple(problem.list_modules())) + fingerprint_inputs(problem)


def fingerprint_inputs(user: Problem | Method) -> str:
    """The digest of the data files that the user's code in a problem or a method may read.

    Workers do not verify this digest, since that code may also write such files while it runs.
    """
    if isinstance(user, Method):
        is_own = isinstance(user.solver(), Program) or _has_own_code(user)
        return digest_inputs(user.folder if is_own else None, user.settings)
    folder, parts = user.describe_own_parts()
    return digest_inputs(folder, parts, (*SOURCES, *ARRAYS)) if parts else ""


def fingerprint_measure(measure: OwnMeasure) -> str:
    """The digest of a user's measure, which has been loaded: its name, code and data files."""
    module = measure.target.rpartition(".")[0]
    return measure.target + _digest((module,)) + digest_inputs(measure.folder, {})


def drop_stale_kernels(problem: Problem, method: Method) -> None:
    """Have a user's own Numba functions compile afresh, once in each process.

    Numba's cache misses a change to a function that they call in another file.
    """
    _recompile(_roots(problem, method))


def _list_other_sources(method: Method) -> list[Path]:
    """The files that an outside method may run or load without importing them."""
    if isinstance(solver := method.solver(), Program):
        patterns = (Path(pattern).expanduser() for pattern in solver.files)
        named = [
            path
            for own in patterns
            for path in Path(solver.folder, own.anchor).glob(str(own.relative_to(own.anchor)))
        ]
        return find_files(solver.list_places(), (*SOURCES, ".py")) + sorted(named)
    if method.folder and _has_own_code(method):
        return find_files([Path(method.folder)], (*SOURCES, *ARRAYS))
    return []


def _has_own_code(method: Method) -> bool:
    return any(method.folder and _lies_in(module, method.folder) for module in method.targets())


def _lies_in(module: str, folder: str) -> bool:
    spec = _spec(module)
    is_own = module.partition(".")[0] not in PROJECT
    return is_own and bool(spec and spec.origin and Path(spec.origin).is_relative_to(folder))


def _roots(problem: Problem, method: Method) -> tuple[str, ...]:
    return "experiments.runner.trial", *problem.list_modules(), *method.targets()


@cache
def _digest(modules: tuple[str, ...]) -> str:
    return hashlib.sha256(repr(sorted(_code(modules).items())).encode()).hexdigest()


@cache
def _recompile(modules: tuple[str, ...]) -> None:
    for name in reversed(_code(modules)):  # imported modules first, then their importers
        if name.partition(".")[0] not in PROJECT and name in sys.modules:
            for thing in list(vars(sys.modules[name]).values()):
                if is_jitted(thing) and thing.py_func.__module__ == name:
                    thing.recompile()


@cache
def _code(modules: tuple[str, ...]) -> dict[str, str]:
    """A digest of each module's file, and the version of each installed package."""
    own = {name.partition(".")[0] for name in modules}.union(PROJECT)
    found: dict[str, str] = {}
    pending, visited = list(modules), set()
    while pending:
        name = pending.pop()
        name, top = MOVED.get(name, name), name.partition(".")[0]
        if name in visited or (top in sys.stdlib_module_names and top not in own):
            continue
        visited.add(name)
        if top not in own and _is_installed(top):
            found |= {f"{package} version": version(package) for package in _distributions()[top]}
        elif (spec := _spec(name)) and spec.has_location and spec.origin:
            content = Path(spec.origin).read_bytes()
            found[name] = hashlib.sha256(content).hexdigest()
            if spec.origin.endswith(".py"):
                source = decode_source(content)
                imported = _imports(source, spec.parent or "", name not in LAZY)
                pending += [_find_home(module) for module in imported]
                uses_library = "rmc" in {own.partition(".")[0] for own in imported}
                if (uses_library and top not in PROJECT) or WHOLE_IMPORT.search(source):
                    pending += _HOMES.values()  # it may call any of the library
                pending += [spec.parent] if spec.parent and top not in PROJECT else []
    return found


def _find_home(name: str) -> str:
    """The module that a name such as "rmc.RMC" stands for."""
    return _HOMES.get(name.removeprefix("rmc."), name) if name.startswith("rmc.") else name


_distributions = cache(packages_distributions)


def _is_installed(package: str) -> bool:
    """Whether the package is in site-packages, so that its version identifies its code.

    That is not so for an editable install.
    """
    spec = _spec(package)
    places = [spec.origin or "", *(spec.submodule_search_locations or ())] if spec else []
    return package in _distributions() and any("-packages" in place for place in places)


def _spec(name: str) -> ModuleSpec | None:
    """Where an import would find a module, without running any."""
    parent, _, _ = name.rpartition(".")
    with suppress(ImportError, ValueError, KeyError):
        if not parent:
            return find_spec(name)
        if (spec := _spec(parent)) and spec.submodule_search_locations:
            return PathFinder.find_spec(name, list(spec.submodule_search_locations))
    return None


@cache
def _imports(source: str, package: str, nested: bool = True) -> list[str]:
    """What some source imports; unless ``nested``, only by the statements at its top level."""
    return list(_imported(ast.parse(source), package, nested))


def _imported(tree: ast.AST, package: str, nested: bool = True) -> Iterator[str]:
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (
                base,
                *(f"{base}.{alias.name}" for alias in node.names if alias.name != "*"),
            )
        elif nested and not isinstance(node, ast.expr):  # no import stands in an expression
            yield from _imported(node, package)
