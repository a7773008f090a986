"""A stack of pictures, whatever its format."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

Window = tuple[slice, slice]  # rows and columns
WHOLE: Window = (slice(None), slice(None))


@dataclass(frozen=True)
class Stack:
    """The frames of a film, or the bands of a cube, which are read only when they are asked for.

    Attributes
    ----------
    count : int, optional
        None if only reading to the end tells, as in a video file.
    read : callable
        From a range of layers and a window to each layer's pixels, of shape (height, width,
        channels). The channels are grey or RGB, and then any alpha. It stops at the last layer.
    no_data : tuple of float
        The values that the file declares to mean missing.
    bad_layers : tuple of int
        The layers that the file says are useless.
    first_number : int
        The number in the name of a folder's first file.
    notes : tuple of str
        What was assumed.
    is_banded : bool
        Whether the file says that its layers are bands, so that the layer axis needs no guessing.
    """

    height: int
    width: int
    count: int | None
    read: Callable[[range, Window], Iterator[Any]]
    no_data: tuple[float, ...] = ()
    bad_layers: tuple[int, ...] = ()
    first_number: int = 1
    notes: tuple[str, ...] = ()
    is_banded: bool = False

    def count_layers(self) -> int:
        """Count the layers, reading to the end of the file if necessary."""
        corner = (slice(1), slice(1))
        return self.count or sum(1 for _ in self.read(range(sys.maxsize), corner))


def stack_layers(read_layer: Callable[[int], Any], count: int, **facts: Any) -> Stack:
    """A stack whose layers can each be decoded only whole. ``facts`` are further attributes."""
    size = read_layer(0).shape[:2]

    def read(layers: range, window: Window) -> Iterator[Any]:
        for number in range(count)[layers.start : layers.stop]:
            if (pixels := read_layer(number)).shape[:2] != size:
                raise ValueError(
                    f"its pictures differ in size: the first has {size}, and number {number + 1} "
                    f"has {pixels.shape[:2]}"
                )
            yield pixels[window]

    return Stack(size[0], size[1], count, read, **facts)
