"""A matrix stored with its mask, as feature tracks are: values in M, and a 0/1 mask in W."""

from pathlib import Path
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.files.arrays import list_shapes, open_arrays
from rmc.files.binary import Matrix, write_npy
from rmc.files.options import ReadOptions


def read_masked(
    path: Path, options: ReadOptions, mask: str | None = None
) -> tuple[Observations, list[str]] | None:
    """Read the matrix in a .mat or .npz file, at the entries that its mask marks as observed.

    Parameters
    ----------
    path : Path
    options : ReadOptions
        Its ``variable`` names the matrix.
    mask : str, optional
        The mask's name. By default it is the array of ones and zeros of the matrix's shape.

    Returns
    -------
    (Observations, list of str) or None
        With notes on what was taken. None if the file has no mask.
    """
    arrays = open_arrays(path, options)
    matrices = {
        name: own for name, own in arrays.items() if len(own.shape) == 2 and min(own.shape) > 1
    }
    shapes = [own.shape for own in matrices.values()]
    twins = [name for name, own in matrices.items() if shapes.count(own.shape) > 1]
    masks = [name for name in twins if name != options.variable and _is_binary(arrays[name].load())]
    if mask and mask not in masks:
        raise ValueError(f"it holds {list_shapes(arrays)}; --mask must name one of ones and zeros")
    pairs = [
        (name, other)
        for name in twins
        for other in ([mask] if mask else masks)
        if name not in masks
        and options.variable in (None, name)
        and arrays[name].shape == arrays[other].shape
    ]
    if not pairs:
        return None
    if len(pairs) > 1:
        raise ValueError(f"it holds {list_shapes(arrays)}; choose with --variable and --mask")
    name, mask = pairs[0]
    values, is_one = arrays[name].load(), arrays[mask].load() == 1
    means_missing = _is_filler(values[is_one]) and not _is_filler(values[~is_one])
    is_observed = is_one != means_missing
    if not is_observed.any():
        raise ValueError(f"its mask {mask} hides everything; to leave it out, give --mask none")
    matrix = Matrix(np.where(is_observed, values, np.nan), 1, options, write_npy)
    return matrix.data, [
        f"{name} is {'missing' if means_missing else 'observed'} where {mask} is 1"
    ]


def _is_binary(values: Any) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _is_filler(values: Any) -> bool:
    """Whether they are all NaN or one number, as the entries in gaps are."""
    return len(np.unique(values[~np.isnan(values)])) <= 1
