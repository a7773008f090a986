"""The time of `rmc.restore`, against the size of the picture."""

import time
from functools import partial

import numpy as np
from skimage import data

import rmc
from benchmarks.timing import Table, side_by_side

SIDES = (128, 256, 512)


def pictures() -> Table:
    """Seconds for each million pixels, with 30% of them missing and 10% of the values wrong."""
    rng, photo = np.random.default_rng(0), data.astronaut() / 255
    kinds = {"grey": photo[..., :1], "colour": photo, "30 bands": photo @ rng.random((3, 30)) / 3}
    rows = []
    for kind, truth in kinds.items():
        damaged = np.where(rng.random(truth.shape) < 0.1, rng.integers(0, 2, truth.shape), truth)
        damaged[rng.random(truth.shape[:2]) < 0.3] = np.nan
        calls = {str(side): partial(rmc.restore, damaged[:side, :side]) for side in SIDES}
        row = {"picture": kind}
        for side, (seconds, _) in side_by_side(calls, rounds=1).items():
            row[f"{side} x {side}"] = f"{1e6 * seconds / int(side) ** 2:.0f}"
        start = time.perf_counter()
        calls[str(SIDES[-1])]()
        rows.append(row | {"gain of all cores": f"{seconds / (time.perf_counter() - start):.1f}"})
    return rows
