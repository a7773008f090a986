"""`rmc.restore`: its kernel against dense algebra, each mechanism, and its edges."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import rmc
from rmc.kernels.patches import complete_patches
from rmc.spatial import cube, groups, outliers, picture

RNG = np.random.default_rng(0)
PHOTO = data.camera()[90:250:2, 170:330:2] / 255


def damage(truth, wrong=0.1, missing=0.4, seed=0):
    rng = np.random.default_rng(seed)
    damaged = np.where(rng.random(truth.shape) < wrong, rng.integers(0, 2, truth.shape), truth)
    return np.where(rng.random(truth.shape) < missing, np.nan, damaged)


def psnr(estimate, truth):
    return -10 * np.log10(np.mean((estimate - truth) ** 2))


def make_cube():
    rng = np.random.default_rng(1)
    maps = np.dstack([PHOTO[:40, :40], PHOTO[40:, :40], PHOTO[20:60, 40:]])
    truth = maps @ rng.random((3, 24)) / 2
    shifts = rng.uniform(-0.2, 0.2, truth.shape[1:]) * (rng.random(truth.shape[1:]) < 0.1)
    noisy = truth + shifts + np.geomspace(0.01, 0.1, 24) * rng.standard_normal(truth.shape)
    return truth, damage(noisy, missing=0.1), shifts


def test_the_kernel_conditions_a_gaussian_and_leaves_each_value_out():
    size, patches = 20, np.zeros((30, 32), "f4")
    patches[:, :size] = RNG.random((30, size))
    values, noise = RNG.random((1, size), "f4"), RNG.uniform(0.01, 0.1, (1, size)).astype("f4")
    noise[0, ::3] = np.inf
    prior, members = np.eye(size, dtype="f4"), np.arange(30)[None]
    found = complete_patches(patches, members, values, noise, prior, np.float32(1e-6))[:, 0]
    mean, S = patches[:, :size].mean(axis=0), np.cov(patches[:, :size].T, bias=True)
    S += prior * np.trace(S) / size + 1e-6 * prior

    def condition(i, given):
        gain = np.linalg.solve(S[given][:, given] + np.diag(noise[0, given]), S[given, i])
        return mean[i] + gain @ (values[0] - mean)[given], S[i, i] - gain @ S[given, i]

    seen = np.isfinite(noise[0])
    for i in range(size):
        expected = condition(i, seen)[0], *condition(i, seen & (np.arange(size) != i))
        assert found[:, i] == pytest.approx(expected, rel=1e-3)


def test_tiles_leave_no_trace(monkeypatch):
    damaged = damage(np.dstack([PHOTO, PHOTO.T, PHOTO**2])[:45, :38])
    whole = rmc.restore(damaged).to_dense()
    monkeypatch.setattr(groups, "TILE", 16)
    assert np.allclose(rmc.restore(damaged).to_dense(), whole, atol=1e-5)


@pytest.mark.parametrize(
    ("module", "name", "value", "gain"),
    [
        (groups, "SMOOTH_WEIGHT", 1e3, 1),  # no groups
        (picture, "PASSES", 2, 1),
        (outliers, "RECURRING_RATIO", np.inf, 0.3),
        (outliers, "ODDS_POWER", 0, 0.3),
    ],
)
@pytest.mark.filterwarnings("ignore::rmc.DataWarning")
def test_each_mechanism_gains_on_a_photograph(monkeypatch, module, name, value, gain):
    damaged = damage(PHOTO)
    whole = psnr(rmc.restore(damaged).to_dense(), PHOTO)
    monkeypatch.setattr(module, name, value)
    assert whole > 24 and whole > psnr(rmc.restore(damaged).to_dense(), PHOTO) + gain


@pytest.mark.parametrize(("name", "value"), [("STRIPE_THRESHOLD", 1e9), ("PATCH_PASSES", 0)])
def test_each_mechanism_gains_on_a_cube(monkeypatch, name, value):
    truth, damaged, _ = make_cube()
    whole = psnr(rmc.restore(damaged).to_dense(), truth)
    monkeypatch.setattr(cube, name, value)
    assert whole > 34 and whole > psnr(rmc.restore(damaged).to_dense(), truth) + 0.3


def test_a_cubes_quiet_bands_are_not_drowned_and_its_stripes_are_flagged():
    truth, damaged, shifts = make_cube()
    fit = rmc.restore(damaged)
    assert np.std((fit.to_dense() - truth)[..., 0]) < 0.01
    assert fit.outliers[(np.abs(shifts) > 0.1) & ~np.isnan(damaged)].mean() > 0.9


def test_only_gaps_and_outliers_change_whatever_the_type_and_the_scale():
    damaged = np.round(4000 * damage(PHOTO, missing=0)).astype("u2")
    is_seen = RNG.random(PHOTO.shape) < 0.7
    fit = rmc.restore(damaged, is_seen, loss=rmc.losses.HOC())
    assert np.array_equal(fit.filled()[is_seen], damaged[is_seen])
    is_kept = is_seen & ~fit.outliers
    assert np.array_equal(fit.cleaned()[is_kept], damaged[is_kept])
    other = rmc.restore(np.ma.array(1e-9 * damaged - 1, mask=~is_seen), loss=rmc.losses.HOC())
    assert psnr((other.cleaned() + 1) * 1e9 / 4000, fit.cleaned() / 4000) > 45


def test_a_sound_photograph_and_sound_lettering_are_left_alone(monkeypatch):
    assert rmc.restore(PHOTO).outliers.mean() < 0.001
    page = Image.new("L", (120, 48), 240)
    for line in range(3):
        words = "Sphinx of black quartz, judge"
        ImageDraw.Draw(page).text((2, 15 * line), words, 20, ImageFont.load_default(9 + line))
    is_ink = np.array(page) < 128
    assert rmc.restore(page).outliers[is_ink].mean() < 0.05
    monkeypatch.setattr(
        outliers.OutlierModel, "spare_details", lambda self, w, _, calm: self.learn(w, calm)
    )
    assert rmc.restore(page).outliers[is_ink].mean() > 0.1


def test_values_far_beyond_the_range_are_outliers_and_sway_no_others():
    is_hot = np.random.default_rng(2).random((80, 80)) < 0.01
    coins = data.coins()[30:110, 20:100]
    assert rmc.restore(np.where(is_hot, 65535.0, coins)).outliers[is_hot].all()
    damaged = make_cube()[1]
    before = rmc.restore(damaged).outliers
    damaged[5, 5, 5] = 1e7
    assert np.mean(rmc.restore(damaged).outliers != before) < 0.02


def test_bare_noise_and_small_counts_are_no_outliers():
    for flat in RNG.normal(100, 5, (50, 50)), RNG.poisson(0.5, (50, 50)):
        assert rmc.restore(flat).outliers.mean() < 0.005
    with pytest.warns(rmc.DataWarning, match="taken for outliers"):
        rmc.restore(damage(PHOTO[:40, :40] / 2 + 0.25, wrong=0.45, missing=0))


def test_a_large_hole_gets_a_smooth_fill_and_a_warning():
    ramp = np.add.outer(np.arange(80.0), np.arange(80.0))
    holed = ramp.copy()
    holed[20:60, 20:60] = np.nan
    with pytest.warns(rmc.DataWarning, match="smooth fill"):
        filled = rmc.restore(holed).filled()
    assert np.abs(filled - ramp).max() < 15 and np.abs(np.diff(filled)).max() < 4


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2, 3), (5, 4, 7), (3, 2, 12), (1, 1, 30)])
def test_tiny_and_constant_pictures(shape):
    for whole in np.full(shape, 7.0), RNG.random(shape):
        gappy = whole.copy()
        gappy[1:2, 1:2] = np.nan
        filled = rmc.restore(gappy).cleaned()
        assert filled.shape == shape and whole.min() <= filled.min() <= filled.max() <= whole.max()


def test_an_empty_band_is_filled_from_its_neighbours():
    bands = PHOTO[:20, :20, None] * np.arange(1.0, 13)
    with pytest.warns(rmc.DataWarning, match="layer 5"):
        filled = rmc.restore(np.where(np.arange(12) == 5, np.nan, bands)).filled()
    assert np.abs(filled - bands).mean() < 0.01


@pytest.mark.parametrize(
    ("given", "mask", "cause"),
    [
        (np.ones(5), None, "height, width"),
        (np.full((3, 3), np.nan), None, "no observed"),
        (np.full((3, 3), np.inf), None, "infinite"),
        (np.ones((3, 3), complex), None, "complex"),
        (np.ones((3, 3)), np.ones((2, 3), bool), "mask has the shape"),
        (np.ones((3, 3)), np.full((3, 3), 255), "true or 1"),
    ],
)
def test_bad_input_is_named(given, mask, cause):
    with pytest.raises(ValueError, match=cause):
        rmc.restore(given, mask)
