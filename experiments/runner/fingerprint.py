"""A digest of the code that a trial runs, so that stored results are never stale.

It covers the modules that the solver and the problem import, directly or not, from this
project or from beside the solver. An unrelated new baseline leaves it unchanged.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.metadata import packages_distributions, version
from importlib.util import resolve_name
from pathlib import Path

from experiments.problems.base import Problem
from experiments.runner.methods import Method

PROJECT = ("rmc", "baselines", "experiments")


def fingerprint(problem: Problem, method: Method) -> str:
    """The digest for one kind of problem and one method, whose solver has been built."""
    return _digest(("experiments.runner.trial", type(problem).__module__, *method.targets()))


@cache
def _digest(modules: tuple[str, ...]) -> str:
    own = {name.partition(".")[0] for name in modules}.union(PROJECT)
    roots = {_root(name) for name in own}
    # Beside an installed package lie other people's, for which the version stands in.
    open_roots = {root for root in roots if root.name not in ("site-packages", "dist-packages")}
    found: dict[str, str] = {}
    pending, visited = list(modules), set()
    while pending:
        name = pending.pop()
        if name in visited:
            continue
        visited.add(name)
        top = name.partition(".")[0]
        if path := _source(name, roots if top in own else open_roots):
            text = path.read_text("utf-8")
            found[name] = text
            package = name if path.stem == "__init__" else name.rpartition(".")[0]
            pending += _imports(text, package)
        elif top not in own:
            found |= {package: version(package) for package in _distributions().get(top, [])}
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()


_distributions = cache(packages_distributions)


def _root(package: str) -> Path:
    """The folder from which a top-level package or module was imported."""
    module = import_module(package)
    return Path(next(iter(getattr(module, "__path__", [])), None) or str(module.__file__)).parent


def _source(name: str, roots: set[Path]) -> Path | None:
    stems = (root.joinpath(*name.split(".")) for root in sorted(roots))
    paths = (path for stem in stems for path in (stem / "__init__.py", stem.with_suffix(".py")))
    return next((path for path in paths if path.is_file()), None)


@cache
def _imports(source: str, package: str) -> list[str]:
    return list(_imported(ast.parse(source), package))


def _imported(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (
                base,
                *(f"{base}.{alias.name}" for alias in node.names if alias.name != "*"),
            )
