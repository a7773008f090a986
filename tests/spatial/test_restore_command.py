"""``rmc restore``, and the picture methods of the bench."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from running import numbers, run

from rmc.cli.main import main
from rmc.files.options import ReadOptions
from rmc.files.pictures.reading import read_picture

RAMP = np.add.outer(np.linspace(0.1, 0.4, 24), np.linspace(0, 0.3, 20))[..., None]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize(("channels", "dtype"), [(1, "u2"), (2, "u1"), (3, "u1"), (4, "u2")])
def test_only_the_masked_and_the_wrong_pixels_change(suffix, channels, dtype):
    peak = np.iinfo(dtype).max
    truth = np.round(peak * RAMP * np.linspace(1, 0.7, channels)).astype(dtype)
    damaged, is_masked = truth.copy(), np.zeros(truth.shape[:2], bool)
    is_masked[5, 3:9], damaged[5, 3:9, 0], damaged[15, 12, 0] = True, 0, peak
    Path("in.png").write_bytes(imagecodecs.png_encode(damaged))
    Image.fromarray(is_masked).save("mask.png")
    assert main(["restore", "in.png", "-o", f"out.{suffix}", "--mask", "mask.png"]) == 0
    found = read_picture(Path(f"out.{suffix}"), ReadOptions())[0]
    is_changed = (found != damaged).any(axis=2)
    assert found.dtype == dtype and is_changed.sum() == 7 and is_changed[15, 12]
    assert np.abs(found.astype(int) - truth).max() <= 0.01 * peak
    assert channels % 2 or np.array_equal(found[..., -1], truth[..., -1])


def test_a_palette_four_bands_and_a_mask_the_wrong_way_round(capsys):
    Image.fromarray((255 * RAMP.repeat(3, 2)).astype("u1")).quantize(32).save("palette.tif")
    np.save("bands.npy", np.where(np.eye(24, 20)[..., None], np.nan, RAMP.repeat(4, 2)))
    assert main(["restore", "palette.tif"]) == main(["restore", "bands.npy"]) == 0
    assert tifffile.imread("palette-restored.tif").dtype == "u1"
    assert np.abs(np.load("bands-restored.npy") - RAMP).max() < 0.02
    np.save("seen.npy", is_seen := np.random.default_rng(0).random((24, 20)) < 0.6)
    np.save("lost.npy", RAMP[..., 0] * is_seen)
    assert main(["restore", "lost.npy", "--mask", "seen.npy"]) == 2
    assert "--missing" in capsys.readouterr().err


def test_a_cube_is_denoised_on_request():
    truth = RAMP * np.linspace(1, 2, 12)
    noisy = (truth + np.random.default_rng(0).normal(0, 0.02, truth.shape)).astype("f4")
    np.save("cube.npy", noisy)
    assert (
        main(["restore", "cube.npy"])
        == main(["restore", "cube.npy", "-o", "a.tif", "--denoise"])
        == 0
    )
    assert np.mean(np.load("cube-restored.npy") == noisy) > 0.95
    assert np.std(tifffile.imread("a.tif") - truth) < 0.007


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "./in.png"], "never overwritten"),
        (["-o", "out.jpg"], "cannot hold 1 channels of uint16"),
        (["--mask", "small.png"], "but the picture has"),
    ],
)
def test_refusals_write_nothing(arguments, cause, capsys):
    Image.fromarray((6e4 * RAMP[..., 0]).astype("u2")).save("in.png")
    Image.new("L", (3, 3)).save("small.png")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["restore", "in.png", *arguments]) == 2 and cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "keys", [["experiment=images", "grid.photo=[astronaut]"], ["experiment=cubes"]]
)
def test_on_the_bench_they_see_the_picture_and_its_black_and_white(tmp_path, keys, figures):
    methods = "methods=[rmc_spatial,biharmonic,medians]"
    assert run(tmp_path, *keys, methods, "problem.size=24", "trials=1") == 0
    trials = numbers(tmp_path).set_index("method")
    assert trials["psnr"][:2].min() > trials["psnr"]["medians"] + 2
    assert trials["outlier_recall"]["biharmonic"] > 0.4 and "fitted_rank" not in trials
