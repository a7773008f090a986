"""Find the values that mean missing in a stack, and one intensity scale for all its layers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from PIL import Image

from rmc.data.settings import check_real
from rmc.kernels.arrays import Floats

LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601, as Pillow has it
USUAL_NO_DATA = (-999, -9999, -32767, -32768, 32767, 65535, -99999)
HUGE = 1e30  # larger magnitudes mean no data, as files use a float type's limits for that
APART = 4  # one of USUAL_NO_DATA means missing if it is over this many times the next value
NEAR = 0.25  # it is in doubt if its distance from the other values is over this times their range
FAR = 100  # the same threshold, for an extreme value that is not in USUAL_NO_DATA


@dataclass
class Census:
    """A running summary of the values in the layers read so far.

    Attributes
    ----------
    extremes : ndarray
        The two least and the two greatest of the distinct values, in order.
    no_data : list of float
        The values that were taken to mean missing, and are not counted.
    """

    extremes: Floats = field(default_factory=lambda: np.empty(0))
    are_whole: bool = True
    no_data: list[float] = field(default_factory=list)

    def count(self, values: Floats) -> None:
        """Take in a layer, with NaN in its gaps."""
        if len(known := values[~np.isnan(values)]):
            low, high = known.min(), known.max()
            inner = known[known > low].min(initial=high), known[known < high].max(initial=low)
            merged = np.unique([*self.extremes, low, high, *inner])
            self.extremes = np.unique([*merged[:2], *merged[-2:]])
            self.are_whole = self.are_whole and bool((known == known.round()).all())

    def find_no_data(self) -> float | None:
        """Return an extreme value that means missing, or None. Raise ValueError if in doubt."""
        if len(self.extremes) < 4:
            return None
        low, next_low, next_high, high = self.extremes
        for value, neighbour in (low, next_low), (high, next_high):
            is_apart = np.sign(value) * (value - APART * neighbour) > 0
            if abs(value) > HUGE or (value in USUAL_NO_DATA and is_apart):
                return float(value)
        for value, neighbour in (low, next_low), (high, next_high):
            ranges = NEAR if value in USUAL_NO_DATA else FAR
            is_far = abs(value - neighbour) > ranges * (next_high - next_low)
            if is_far and value not in (0, 1, 255):
                raise ValueError(
                    f"the value {value:g} lies far from all others; if it stands for no data, "
                    f"give --no-data {value:.17g}, and otherwise --no-data []"
                )
        return None

    def choose_range(self) -> tuple[float, float]:
        """The values of black and white: 0 and 1, or 0 and 2ᵇ - 1 for whole numbers of b ≥ 8 bits.

        Other values span their own range, from zero unless some are negative.
        """
        low, high = min(self.extremes[0], 0), self.extremes[-1]
        if low == 0 and high <= 1 and (high > 1 / 255 or self.are_whole):
            return 0, 1
        if low == 0 and self.are_whole:
            return 0, 2 ** max(int(high).bit_length(), 8) - 1
        return float(low), float(high)


def read_values(
    read: Callable[[], Iterator[Any]],
    reduce: Callable[[Floats], Floats],
    declared: Sequence[float] = (),
    no_data: Sequence[float] | None = None,
) -> tuple[list[Floats], Census]:
    """Read layers one at a time, with NaN for their gaps, and keep a reduced form of each.

    Parameters
    ----------
    read : callable
        Gives the layers, of shape (height, width, channels). A wholly transparent pixel is a gap.
    reduce : callable
        From a layer in grey or RGB to what is kept of it.
    declared : sequence of float
        The file's own no-data values.
    no_data : sequence of float, optional
        The user's no-data values. If given, ``declared`` is ignored and none are detected.

    Returns
    -------
    layers : list of ndarray
    census : Census
    """
    census = Census(no_data=list(declared if no_data is None else no_data))
    while True:
        layers = []
        for pixels in read():
            census.count(values := _to_floats(pixels, census.no_data))
            layers.append(reduce(values))
        if layers and not len(census.extremes):
            raise ValueError("it holds nothing but gaps")
        if no_data is not None or (found := census.find_no_data()) is None:
            return layers, census
        census = Census(no_data=[*census.no_data, found])


def to_grey(pixels: Floats) -> Floats:
    """Convert pixels with one or three channels to grey, which removes the last axis."""
    return pixels @ LUMA if pixels.shape[-1] == 3 else pixels[..., 0]


def shrink(stack: Floats, side: int | None) -> Floats:
    """A stack (height, width, count) whose longer side is at most ``side``, by averaging."""
    if (size := find_shrunk_size(stack.shape, side)) == stack.shape[:2]:
        return stack
    layers = (Image.fromarray(layer.astype(np.float32)) for layer in np.moveaxis(stack, -1, 0))
    shrunk = [np.asarray(layer.resize(size[::-1], Image.Resampling.BOX)) for layer in layers]
    return np.stack(shrunk, axis=-1).astype(float)


def find_shrunk_size(shape: tuple[int, ...], side: int | None) -> tuple[int, int]:
    """The height and width that `shrink` gives."""
    longest = max(shape[:2])
    height, width = (
        max(round(own * min(side or longest, longest) / longest), 1) for own in shape[:2]
    )
    return height, width


def _to_floats(pixels: Any, no_data: list[float]) -> Floats:
    check_real("it", pixels)
    if pixels.dtype.kind not in "biuf":
        raise ValueError(f"it holds {pixels.dtype}, and no numbers")
    has_alpha = pixels.shape[2] in (2, 4)
    colours = pixels[..., :-1] if has_alpha else pixels
    if (colours == colours[..., :1]).all():
        colours = colours[..., :1]
    with np.errstate(over="ignore"):  # a float32 holds the no-data value rounded
        marks = np.array(no_data, colours.dtype if colours.dtype.kind == "f" else float)
    values = np.array(colours, float, order="C")
    values[np.isin(colours, marks) | np.isinf(values)] = np.nan
    if has_alpha and pixels[..., -1].any():
        values[pixels[..., -1] == 0] = np.nan
    return values
