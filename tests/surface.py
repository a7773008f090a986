"""List what programs can be written against: names, arguments, flags and config keys."""

import inspect
from importlib import import_module

import hydra
from helpers import ROOT
from omegaconf import OmegaConf

import rmc
from experiments.runner.config import CONFIGS, register
from rmc.cli.arguments import build_parser


def arguments(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if not p.name.startswith("_"):
            positional = f" at {place}" * (p.kind == p.POSITIONAL_OR_KEYWORD)
            yield f"{name}({p.name}{positional}{' required' * (p.default is p.empty)})"


def members(name, thing):
    yield name
    if inspect.isclass(thing) and issubclass(thing, Warning):
        return
    if callable(thing):
        yield from arguments(name, thing)
    for attribute in dir(thing) if inspect.isclass(thing) else ():
        owner = next(kind for kind in thing.__mro__ if attribute in vars(kind))
        if not attribute.startswith("_") and owner.__module__.startswith(("rmc", "baselines")):
            yield f"{name}.{attribute}"
            if inspect.isroutine(method := getattr(thing, attribute)) and callable(method):
                yield from arguments(f"{name}.{attribute}", method)


def keys(prefix, settings):
    for key, value in settings.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict) and key not in ("method", "grid", "solver_grid"):
            yield from keys(f"{prefix}{key}.", value)


def surface(classes):
    """One line for each promise; ``classes`` are the paths that method files name."""
    for module in rmc, rmc.losses:
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    for path in classes:
        module, _, name = path.rpartition(".")
        yield from members(path, getattr(import_module(module), name))
    command = build_parser()._subparsers._group_actions[0].choices["complete"]
    yield from (f"flag {flag}" for action in command._actions for flag in action.option_strings)
    register()
    with hydra.initialize_config_dir(str(CONFIGS), version_base="1.3"):
        for path in (ROOT / "configs/experiment").glob("*.yaml"):
            config = OmegaConf.to_container(hydra.compose("config", [f"experiment={path.stem}"]))
            yield f"experiment {path.stem}"
            yield from keys("key ", config)
            yield from keys("key method.", config["method"])
