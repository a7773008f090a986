"""Write into an output folder, and replace or remove only what a run wrote there.

A hidden record lists each file that a run or a redraw wrote, with a digest of its content. Any
other file, and any that was edited since, is the user's.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.notes import tell
from experiments.runner.folder import list_run_files
from rmc.files.atomic import write_all, write_atomically

RECORD, EARLIER = ".written.json", "earlier"


@dataclass
class Written:
    """The experiment whose run a folder holds, if any, and the digests of our files by name."""

    experiment: str | None = None
    files: dict[str, str] = field(default_factory=dict)
    format: int = 1


@contextmanager
def replace_run(folder: Path, experiment: str) -> Iterator[Path]:
    """A scratch folder whose files then take the place of the run in ``folder``.

    If ``folder`` holds a run of another experiment, that run is first moved into ``earlier/``.
    """
    with TemporaryDirectory() as scratch:
        yield Path(scratch)
        written = _read_record(folder)
        if written.experiment != experiment:
            written = _set_run_aside(folder, written)
        written.experiment = experiment
        new = _move_in(Path(scratch), folder, written)
        for name in written.files.keys() - new:
            if _is_ours(folder, name, written):
                (folder / name).unlink()
            del written.files[name]
        _write_record(folder, written)


@contextmanager
def add_report(folder: Path, source: Path) -> Iterator[Path]:
    """A scratch folder for a report on the run in ``source``. Its files then go to ``folder``.

    If ``folder`` holds a different run, that run is first moved into ``earlier/``.
    """
    with TemporaryDirectory() as scratch:
        yield Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        written = _read_record(folder)
        if written.experiment and not folder.samefile(source):
            written = _set_run_aside(folder, written)
        _move_in(Path(scratch), folder, written)
        _write_record(folder, written)


def make_new_folder(parent: Path, name: str) -> Path:
    """A folder that did not exist, whose name has the date and the time."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in count():
        folder = parent / (f"{stem}-{number}" if number else stem)
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    return folder


def _move_in(scratch: Path, folder: Path, written: Written) -> set[str]:
    """Copy the scratch files into the folder, and return their names.

    Any file of the user's that would be overwritten is first moved into ``earlier/``.
    """
    paths = (path for path in scratch.rglob("*") if path.is_file())
    contents = {path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths}
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    in_the_way = [
        name
        for name in sorted(contents)
        if (folder / name).exists()
        and _digest(folder / name) not in (written.files.get(name), digests[name])
    ]
    if in_the_way:
        place = _set_aside(folder, in_the_way, "files")
        names = ", ".join(in_the_way)
        tell(f"These are not as a run wrote them, so they were moved to {place}: {names}")
    for name in contents:
        (folder / name).parent.mkdir(exist_ok=True)
    write_all({folder / name: content for name, content in contents.items()})
    written.files |= digests
    return set(contents)


def _set_run_aside(folder: Path, written: Written) -> Written:
    if names := [name for name in written.files if (folder / name).is_file()]:
        place = _set_aside(folder, names, written.experiment or "redrawn")
        _write_record(place, written)
        what = f"run of {written.experiment}" if written.experiment else "redraw"
        tell(f"The earlier {what} in {folder} was moved to {place}")
    return Written()


def _set_aside(folder: Path, names: list[str], title: str) -> Path:
    place = make_new_folder(folder / EARLIER, Path(title).name)
    for name in names:
        (place / name).parent.mkdir(exist_ok=True)
        (folder / name).rename(place / name)
    return place


def _is_ours(folder: Path, name: str, written: Written) -> bool:
    return _digest(folder / name) == written.files[name]


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


def _read_record(folder: Path) -> Written:
    """Read the folder's record. If there is none, infer it from the files of the run there."""
    with suppress(OSError, ValueError, TypeError):
        written = Written(**json.loads((folder / RECORD).read_text("utf-8")))
        inside = (name for name in written.files if _lies_inside(name))
        return Written(written.experiment, {name: written.files[name] for name in inside})
    experiment, names = list_run_files(folder)
    return Written(experiment, {name: _digest(folder / name) for name in names})


def _lies_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def _write_record(folder: Path, written: Written) -> None:
    text = json.dumps(asdict(written), indent=2, sort_keys=True)
    write_atomically(folder / RECORD, f"{text}\n".encode())
