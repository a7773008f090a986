"""A problem built from interchangeable parts, such as a sampling pattern and a noise model.

Each part is either built in, or one of the user's "own" parts in ``problem.folder``.
"""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from inspect import signature
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from hydra.utils import get_class
from omegaconf import OmegaConf

from experiments.notes import tell_once
from experiments.problems.base import NO_SEED, Point, Problem, rms
from experiments.problems.noise import (
    NOISE_MODELS,
    AlphaStable,
    Mixture,
    Noisy,
    SparseUniform,
    StudentT,
)
from experiments.problems.sampling import SAMPLINGS, Blocks, PowerLaw
from experiments.targets import (
    build,
    flatten,
    is_target,
    list_arguments,
    list_files,
    list_modules,
    make_importable,
)
from rmc import Observations
from rmc.data.settings import check_number, check_real

ONE_LEVEL = "set one of snr_db and noise, and the other to null"
PART_SETTING = {"part": True}  # the metadata of a setting that only some parts read


@dataclass(kw_only=True)
class Composed(Problem):
    """A problem with a sampling pattern and a noise model, which are chosen by name.

    A part is given those of the problem's settings that it has an argument for.

    Attributes
    ----------
    snr_db : float, optional
        10 log₁₀ of ‖X_Ω‖² / (|Ω| σ² P), where P is the noise model's ``power``.
    noise : float, optional
        σ over the signal's root mean square, in place of ``snr_db``.
    folder : str, optional
        Where one's own parts are: a YAML file for each, and their modules.
    own : dict
        Settings of one's own parts, in place of those in their files.
    """

    sampling: str = "uniform"
    noise_model: str = "mixture"
    snr_db: float | None = 10.0
    noise: float | None = None
    outlier_size: float = Mixture.outlier_size
    outlier_range: float = field(default=SparseUniform.outlier_range, metadata=PART_SETTING)
    degrees_of_freedom: float = field(default=StudentT.degrees_of_freedom, metadata=PART_SETTING)
    alpha: float = field(default=AlphaStable.alpha, metadata=PART_SETTING)
    exponent: float = field(default=PowerLaw.exponent, metadata=PART_SETTING)
    block_size: int = field(default=Blocks.block_size, metadata=PART_SETTING)
    folder: str | None = field(default=None, metadata=NO_SEED)
    own: dict[str, Any] = field(default_factory=dict, metadata=NO_SEED)

    # For each setting that names a part: the built-in ones, and the method that a part needs.
    roles: ClassVar[dict[str, tuple[dict[str, type], str]]] = {
        "sampling": (SAMPLINGS, "draw"),
        "noise_model": (NOISE_MODELS, "corrupt"),
    }

    def check(self) -> None:
        super().check()
        if self.snr_db is not None and self.noise is not None:
            raise ValueError(ONE_LEVEL)
        if self.noise is not None:
            check_number("noise", self.noise, least=0)
        elif self.compute_snr_db() != math.inf:
            check_number("snr_db", self.compute_snr_db())
        self.folder = self.folder and str(Path(self.folder).resolve())
        for role, (_, method) in self.roles.items():
            try:
                if not hasattr(self.build_part(role), method):
                    raise TypeError(f"it has no method {method}")
            except (ImportError, TypeError) as error:
                raise ValueError(f"{role} {getattr(self, role)}: {error}") from None

    def build_part(self, role: str) -> Any:
        """The object that the setting ``role`` names."""
        make_importable(self.folder)
        return build(self._descriptions[role])

    def list_unread(self) -> set[str]:
        built_in = [kind for kinds, _ in self.roles.values() for kind in kinds.values()]
        optional = {setting.name for kind in built_in for setting in fields(kind)}
        read = {
            name
            for role, description in self._descriptions.items()
            for name in description.keys() - self._find_fixed(role).keys()
        }
        read_own = {name for description in self._own_descriptions for name in description}
        unread = (optional - read) | {f"own.{name}" for name in self.own.keys() - read_own}
        return unread | ({"snr_db", "noise"} if self.noise_model == "none" else set())

    def list_modules(self) -> list[str]:
        make_importable(self.folder)
        own = set().union(*map(list_modules, self._own_descriptions))
        return [*super().list_modules(), *sorted(own)]

    def describe_own_parts(self) -> tuple[str | None, list[dict[str, Any]]]:
        return self.folder, self._own_descriptions

    def columns(self) -> Point:
        optional = {setting.name for setting in fields(self) if setting.metadata.get("part")}
        unread = self.list_unread()
        left_out = {"own"} | (optional & unread)
        columns = super().columns() | {role: self.name_part(role) for role in self.roles}
        for role in self.roles:
            fixed = self._find_fixed(role)
            columns |= {name: fixed[name] for name in fixed.keys() & unread & columns.keys()}
        for role in (own for own in self._own_files if self.name_part(own) in self.roles[own][0]):
            columns[f"own.{role}"] = self._descriptions[role]["_target_"]  # it shadows a built-in
        columns |= {f"own.{name}": _to_cell(value) for name, value in flatten(self.own).items()}
        return {name: value for name, value in columns.items() if name not in left_out}

    def identity(self) -> dict[str, object]:
        own = {"own": self._own_descriptions} if self._own_descriptions else {}
        return super().identity() | own

    def draw_pattern(self, shape: tuple[int, int], rng: np.random.Generator) -> Observations:
        """The observed set, with zeros for values."""
        positions = np.asarray(self.build_part("sampling").draw(shape, rng))
        if positions.dtype == bool and positions.shape == shape:
            positions = np.flatnonzero(positions)
        elif not _are_flat_positions(positions, shape):
            raise ValueError(f"sampling {self.sampling} must give booleans of shape {shape}")
        if not len(positions):
            raise ValueError(f"sampling {self.sampling} observed nothing")
        rows, cols = np.divmod(positions, shape[1])
        return Observations.from_sorted(shape, rows, cols, np.zeros(len(rows)))

    def corrupt(self, signal: Observations, rng: np.random.Generator) -> Noisy:
        """The signal's values, with this problem's noise."""
        sigma = self.compute_sigma(signal)
        copy = signal.with_values(signal.values.copy())
        noisy = self.build_part("noise_model").corrupt(copy, sigma, rng)
        check_real(f"noise_model {self.noise_model}", getattr(noisy, "values", noisy))
        if not isinstance(noisy, Noisy):
            noisy = Noisy(np.asarray(noisy, float))
        if noisy.values.shape != signal.values.shape or not np.isfinite(noisy.values).all():
            raise ValueError(
                f"noise_model {self.noise_model} must give a finite value for each observation"
            )
        return noisy

    def compute_sigma(self, signal: Observations) -> float:
        """The scale at which the noise model draws."""
        return self._relative_sigma * rms(signal.values)

    def compute_snr_db(self) -> float:
        """The SNR, however the level of the noise was given."""
        if self.noise is None:
            return self.choose_snr_db() if self.snr_db is None else self.snr_db
        amplitude = self._relative_sigma * math.sqrt(self._power)
        return -20 * math.log10(amplitude) if amplitude else math.inf

    def choose_snr_db(self) -> float:
        """The SNR if no level is given."""
        raise ValueError(ONE_LEVEL)

    def name_part(self, role: str) -> str:
        """The name of the part that has this role."""
        return str(getattr(self, role))

    @property
    def _relative_sigma(self) -> float:
        if self.noise is not None:
            return self.noise
        return float(10 ** (-self.compute_snr_db() / 20) / math.sqrt(self._power))

    @property
    def _power(self) -> float:
        return float(getattr(self.build_part("noise_model"), "power", 1.0))

    @property
    def _own_descriptions(self) -> list[dict[str, Any]]:
        return [own for role, own in self._descriptions.items() if role in self._own_files]

    @cached_property
    def _own_files(self) -> dict[str, Path]:
        """The YAML file of each user's part, by role. It overrides a built-in of the same name."""
        make_importable(self.folder)
        files, found = list_files(self.folder, "folder"), {}
        for role, (built_in, method) in self.roles.items():
            name = self.name_part(role)
            if name in files and name not in built_in:
                found[role] = files[name]
            elif name in files and _can_replace(files[name], built_in[name], method):
                found[role] = files[name]
                tell_once(f"Your {files[name].name} is used, and not the built-in {role} {name}.")
        return found

    @cached_property
    def _descriptions(self) -> dict[str, dict[str, Any]]:
        """Each part as plain data, which a worker can receive before it knows the folder."""
        make_importable(self.folder)
        return {role: self._describe(role) for role in self.roles}

    def _find_fixed(self, role: str) -> dict[str, Any]:
        """The settings of a user's part that come from its file or ``own``, not the problem."""
        path = self._own_files.get(role)
        names = {*map(str, OmegaConf.load(path)), *self.own} if path else set()
        return {name: value for name, value in self._descriptions[role].items() if name in names}

    def _describe(self, role: str) -> dict[str, Any]:
        name, built_in = self.name_part(role), self.roles[role][0]
        path = self._own_files.get(role)
        description: Any
        if path:
            description = OmegaConf.to_object(OmegaConf.load(path))
            if not is_target(description):
                raise ValueError(f"{path.name} gives no _target_")
        elif name in built_in:
            kind = built_in[name]
            description = {"_target_": f"{kind.__module__}.{kind.__name__}"}
        else:
            known = ", ".join([*built_in, *sorted(list_files(self.folder, "folder"))])
            raise ValueError(f"{role} must be one of {known}, not {name!r}")
        shared = {setting.name: getattr(self, setting.name) for setting in fields(self)}
        given = shared | description | (self.own if path else {})
        arguments = list_arguments(description)
        return dict(description, **{key: given[key] for key in arguments if key in given})


def _can_replace(path: Path, built_in: type, method: str) -> bool:
    """Whether the file's class has the built-in's method, with as many parameters.

    The name alone is ambiguous: "gaussian" names both a truth and a noise model.
    """
    description: Any = OmegaConf.to_object(OmegaConf.load(path))
    if not is_target(description):
        return False
    own = getattr(get_class(description["_target_"]), method, None)
    wanted = signature(getattr(built_in, method)).parameters
    return own is not None and len(signature(own).parameters) == len(wanted)


def _to_cell(value: Any) -> Any:
    return str(value) if isinstance(value, list) else value


def _are_flat_positions(positions: Any, shape: tuple[int, int]) -> bool:
    if positions.ndim != 1 or positions.dtype.kind not in "iu":
        return False
    return bool((np.diff(positions, prepend=-1, append=math.prod(shape)) > 0).all())
