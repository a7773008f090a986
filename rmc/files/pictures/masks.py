"""Read a picture that marks which pixels of another are missing."""

from typing import Any

import numpy as np

from rmc.kernels.arrays import Floats, Mask

COLOURS = ("white", "black", "transparent", "opaque")
MOST_HIDDEN = 0.75  # a mask that hides more may well be meant the other way round
MOST_BLURRED = 0.25  # with a larger share of intermediate shades, it may be a photograph
GREY = 0.2  # the channels of a grey differ by less than this share of the mask's contrast


def find_missing(pixels: Any, missing: str | None = None) -> tuple[Mask, str]:
    """Tell the missing pixels of a mask in two colours, or with transparency.

    White is missing, unless the mask is black strokes on white. In colour or with transparency,
    the rarer kind of pixel is missing.

    Parameters
    ----------
    pixels : ndarray of shape (height, width, channels)
    missing : {"white", "black", "transparent", "opaque"}, optional
        Overrides that rule. White is the lighter of two colours, or the greater of two numbers.

    Returns
    -------
    is_missing : ndarray of bool, of shape (height, width)
    colour : str
        What those pixels look like.

    Raises
    ------
    ValueError
        If the mask is implausible, or could be meant either way.
    """
    if missing not in (None, *COLOURS):
        raise ValueError(f"--missing must be one of {', '.join(COLOURS)}, not {missing!r}")
    values, has_alpha = np.nan_to_num(pixels.astype(float)), pixels.shape[2] in (2, 4)
    colours = values[..., :-1] if has_alpha else values
    is_by_alpha = has_alpha and np.ptp(values[..., -1]) > 0 and missing not in COLOURS[:2]
    if missing in COLOURS[2:] and not is_by_alpha:
        raise ValueError(
            "the mask has no transparent part; give --missing white or --missing black"
        )
    lightness, is_grey = _measure_lightness(values[..., -1:] if is_by_alpha else colours)
    light, dark = ("opaque", "transparent") if is_by_alpha else ("white", "black")
    sides = {light: lightness > 0.5, dark: lightness <= 0.5}
    if missing:
        return sides[missing], missing

    advice = f"say which is missing with --missing {light} or --missing {dark}"
    if np.mean(np.abs(lightness - 0.5) < 0.25) > MOST_BLURRED:
        raise ValueError(f"it has many shades, as a photograph has; if it is a mask, {advice}")
    share = sides[light].mean()
    if is_by_alpha or not is_grey:
        rarer, shade = (light, "lighter") if share < 0.5 else (dark, "darker")
        if min(share, 1 - share) < 1 - MOST_HIDDEN:
            return sides[rarer], rarer if is_by_alpha else f"the {shade} colour"
    elif share > 0.5 and _are_strokes(sides[dark]):
        if share > MOST_HIDDEN:
            return sides[dark], dark
    elif share <= MOST_HIDDEN:
        return sides[light], light
    raise ValueError(f"{share:.0%} of the mask is {light}; {advice}")


def _measure_lightness(colours: Floats) -> tuple[Floats, bool]:
    """Each pixel's place from 0 to 1 between the mask's two colours, and whether those are grey.

    The two are the commonest colour and the colour farthest from it. The lighter one is at 1.
    """
    flat = colours.reshape(-1, colours.shape[2])
    shades, counts = np.unique(flat[:: len(flat) // 10_007 + 1], axis=0, return_counts=True)
    ground = shades[counts.argmax()]
    distances = np.linalg.norm(colours - ground, axis=2)
    if not distances.any():
        raise ValueError("the mask has one colour, so it hides nothing or everything")
    ink, places = flat[distances.argmax()], distances / distances.max()
    is_grey = max(np.ptp(ground), np.ptp(ink)) < GREY * np.abs(ink - ground).max()
    return (places if ink.sum() > ground.sum() else 1 - places), bool(is_grey)


def _are_strokes(marked: Mask) -> bool:
    """Whether marked pixels have a marked neighbour (right or below) far more than by chance."""
    neighbours = np.roll(marked, -1, axis=0) | np.roll(marked, -1, axis=1)
    chance = 1 - (1 - marked.mean()) ** 2
    return bool(neighbours[marked].mean() > max(0.75, (1 + chance) / 2))
