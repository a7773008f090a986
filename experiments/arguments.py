"""Prepare the command line for Hydra, which cannot parse many unquoted paths and labels."""

import argparse
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from experiments.commands.files import find_file, is_stored_run, read_keys, register_file
from experiments.problems.base import PLACES

OVERRIDE = re.compile(r"(?P<signs>\+{0,2})(?P<key>[A-Za-z_][\w.@/-]*)=(?P<value>.*)", re.DOTALL)
# Keys whose values are text, however they look
TEXT_KEY = re.compile(
    rf"output_dir|method_dir|redraw|paper|name|.*\.({'|'.join(sorted(PLACES))}|[xy]?label)"
)


@contextmanager
def prepare_command_line() -> Iterator[None]:
    """Within this context, Hydra can build its parser and read ``sys.argv``.

    Raises
    ------
    ValueError
        If a value needs quotes that cannot be put in for the user. It shows the quoted command.
    """
    given = sys.argv
    is_multirun = bool({"-m", "--multirun"} & set(given))
    words = [_register_files(word, is_multirun) for word in _name_stored_run(given[1:])]
    sys.argv = [given[0], *(quote_override(word, is_multirun) for word in words)]
    try:
        with _allow_lazy_help():
            yield
    finally:
        sys.argv = given


def name_key(override: str) -> str:
    """The key that a word of the command line sets."""
    return override.partition("=")[0].lstrip("+")


def _register_files(word: str, is_multirun: bool) -> str:
    """If ``experiment=`` names a file, register it with Hydra and substitute its new name."""
    key, _, value = word.partition("=")
    if key != "experiment":
        return word
    paths = {own: find_file(own) for own in (value.split(",") if is_multirun else [value])}
    names = (register_file(path) if path else own for own, path in paths.items())
    return f"{key}={','.join(names)}"


def _name_stored_run(words: list[str]) -> list[str]:
    """Rewrite Hydra's ``--config-*`` flags as ``experiment=PATH`` if they name a stored run."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-path", "-cp")
    parser.add_argument("--config-dir", "-cd")
    parser.add_argument("--config-name", "-cn")
    if not any(word.startswith(("--config-", "-cp", "-cd", "-cn")) for word in words):
        return words
    flags, others = parser.parse_known_args(words)
    folder = flags.config_path or (flags.config_name and flags.config_dir)
    path = Path(folder or "", f"{(flags.config_name or 'config').removesuffix('.yaml')}.yaml")
    is_run = folder and path.is_file() and is_stored_run(read_keys(path))
    return [f"experiment={path}", *others] if is_run else words


def quote_override(word: str, is_multirun: bool = False) -> str:
    """One word of the command line, with quotes around text that Hydra would misread."""
    if not (match := OVERRIDE.fullmatch(word)):
        return word
    signs, key, value = match.groups()
    if key.startswith("method.") and (signs or ".plot." in key):
        signs = "++"  # a built-in method of the same name may have the key already
    parsed = _parse(word)
    if TEXT_KEY.fullmatch(key):
        if parsed is None or not _is_text(parsed, is_multirun):
            value = _quote(value)
    elif parsed is None:
        value = _quote_items(key, value)
    return f"{signs}{key}={value}"


def _parse(word: str) -> Override | None:
    try:
        return OverridesParser.create().parse_overrides([word])[0]
    except HydraException:
        return None


def _is_text(override: Override, is_multirun: bool) -> bool:
    """Whether Hydra already reads the value as text, as null, or as the values of a multirun."""
    if override.is_sweep_override():
        return is_multirun
    return override.value() is None or isinstance(override.value(), str)


def _quote(text: str) -> str:
    return QuotedString(text, Quote.double).with_quotes()


def _quote_items(key: str, value: str) -> str:
    """Quote a value that Hydra cannot parse. Anything but a word or a flat list is refused."""
    if not re.search(r"[\[\]{},'\"]", value):
        return _quote(value)
    is_flat_list = re.fullmatch(r"\[[^\[\]{}'\"]*\]", value)
    items = re.sub(r"[^\[\]{},:'\"\s][^\[\]{},:]*", _quote_if_needed, value)
    if is_flat_list and _parse(f"{key}={items}"):
        return items
    suggestion = items if _parse(f"{key}={items}") else _quote(value)
    raise ValueError(
        f"cannot read the value of {key}. Check its brackets, and put text in quotes, as in: "
        + shlex.quote(f"{key}={suggestion}")
    )


def _quote_if_needed(item: re.Match[str]) -> str:
    text = item[0].strip()
    return item[0] if _parse(f"item={text}") or text.endswith(("'", '"')) else _quote(text)


@contextmanager
def _allow_lazy_help() -> Iterator[None]:
    """Hydra 1.3 gives argparse an object as a help text, and Python 3.14 insists on a string."""
    add_argument = argparse.ArgumentParser.add_argument

    def add_with_text(parser: argparse.ArgumentParser, *names: str, **options: Any) -> Any:
        if options.get("help") is not None:
            options["help"] = str(options["help"])
        return add_argument(parser, *names, **options)

    argparse.ArgumentParser.add_argument = add_with_text  # type: ignore[method-assign,assignment]
    try:
        yield
    finally:
        argparse.ArgumentParser.add_argument = add_argument  # type: ignore[method-assign]
