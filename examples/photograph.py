"""Restore a photograph with half its pixels missing and a tenth turned black or white.

Usage: python examples/photograph.py [PICTURE.png]   (needs scikit-image)
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import rmc
from baselines.peers import MedianFilter
from baselines.spatial import Biharmonic


def main(target: str = "photograph.png") -> dict[str, float]:
    """Draw the pictures, and return the PSNR of each in dB."""
    rng = np.random.default_rng(0)
    original = data.camera() / 255
    damaged = np.where(
        rng.random(original.shape) < 0.1, rng.integers(0, 2, original.shape), original
    )
    damaged[rng.random(original.shape) < 0.5] = np.nan

    pictures = {
        "Damaged": np.nan_to_num(damaged, nan=0.5),
        "RMC-HOW, rank 20": rmc.complete(
            damaged, 20, "how", random_state=0, bounds=(0, 1)
        ).to_dense(),
        "5 x 5 median": rmc.complete(damaged, method=MedianFilter()).to_dense(),
        "Biharmonic": rmc.complete(damaged, method=Biharmonic()).to_dense(),
        "rmc.restore": rmc.restore(damaged).to_dense(),
    }
    psnr = {
        name: -10 * np.log10(np.mean((pixels - original) ** 2)) for name, pixels in pictures.items()
    }

    figure = Figure((9, 6.4), layout="constrained")
    for axes, (name, pixels) in zip(
        figure.subplots(2, 3).flat, ({"Original": original} | pictures).items(), strict=True
    ):
        axes.imshow(pixels, cmap="gray", vmin=0, vmax=1)
        axes.set_title(f"{name}: {psnr[name]:.1f} dB" if name in psnr else name, size=10)
        axes.set_axis_off()
    figure.savefig(target, dpi=100)
    return psnr


if __name__ == "__main__":
    for name, value in main(*sys.argv[1:]).items():
        print(f"{name}: {value:.1f} dB")
