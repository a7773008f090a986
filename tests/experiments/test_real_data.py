"""Images, cubes, video and ratings: their files, their damage and their scores."""

import numpy as np
import pandas as pd
import pytest
from helpers import damaged
from pages import list_runs, read_section
from PIL import Image
from running import numbers, own_method, run
from scipy.io import savemat
from scipy.ndimage import gaussian_filter
from skimage.metrics import peak_signal_noise_ratio
from sklearn.metrics import f1_score, mean_absolute_error, root_mean_squared_error

import rmc
from experiments.problems.cube import Cube
from experiments.problems.photo import Photo
from experiments.problems.ratings import Ratings
from experiments.problems.scene import make_scene
from experiments.problems.video import Video
from experiments.runner.limit import TimeLimit
from experiments.runner.ranks import choose_rank

RNG = np.random.default_rng(0)
PIXELS = RNG.integers(0, 256, (24, 32, 3), np.uint8)
CUBE = RNG.integers(0, 256, (14, 12, 11), np.uint8)
CUBE[0, 0], CUBE[0, 1] = 0, 255
RATINGS = pd.DataFrame(
    [
        (u + 1, 10 * f + 3, RNG.integers(1, 6), 88e7)
        for u, f in np.argwhere(RNG.random((30, 20)) < 0.6)
    ]
).astype(int)


def drawn(problem):
    problem.check()
    return problem.draw(np.random.default_rng(0))


def as_fit(instance, matrix):
    return rmc.Completion(instance.observations, matrix, np.eye(matrix.shape[1]), True, 1)


def ssim_by_its_formula(x, y):
    def mean(z):
        return gaussian_filter(z, 1.5, truncate=3.5)[5:-5, 5:-5]

    mx, my = mean(x), mean(y)
    covariance, variances = mean(x * y) - mx * my, mean(x * x + y * y) - mx * mx - my * my
    light = (2 * mx * my + 0.01**2) / (mx * mx + my * my + 0.01**2)
    return np.mean(light * (2 * covariance + 0.03**2) / (variances + 0.03**2))


def write_frames(folder, stack):
    folder.mkdir()
    for k in range(stack.shape[2]):
        Image.fromarray(stack[..., k]).save(folder / f"frame{k}.png")


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Those that the documentation's commands name."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PIXELS).save("mine.jpg")
    Image.fromarray(PIXELS).save("mine.png")
    Image.fromarray(PIXELS[..., 0] > 200).save("scratches.png")
    savemat("scene.mat", {"cube": CUBE, "wavelengths": np.arange(11)})
    write_frames(tmp_path / "frames", CUBE)
    write_frames(tmp_path / "truth", CUBE > 200)
    (tmp_path / "highway").mkdir()
    write_frames(tmp_path / "highway/input", CUBE)
    write_frames(tmp_path / "highway/groundtruth", CUBE > 200)
    (tmp_path / "ml-100k").mkdir()
    for name, part in {"u1.base": RATINGS[RATINGS.index % 5 > 0], "u1.test": RATINGS[::5]}.items():
        part.to_csv(f"ml-100k/{name}", sep="\t", header=False, index=False)


COMMANDS = list_runs(read_section("docs/real-data.md", "Images, spectral cubes, video and ratings"))


@pytest.mark.parametrize("arguments", COMMANDS, ids=" ".join)
def test_a_documented_command_runs(files, tmp_path, figures, arguments):
    small = [] if "file" in " ".join(arguments) else ["problem.size=16"]
    assert run(tmp_path / "out", *arguments, *small, "methods=[rmc_how_safe,pcp]", "trials=2") == 0
    assert numbers(tmp_path / "out")["rmse"].notna().all()
    assert pd.read_csv(tmp_path / "out/paired.csv")["p_holm"].notna().all()
    assert len(figures) > 1 or "experiment=ratings" in arguments
    assert str(tmp_path) not in (tmp_path / "out/trials.csv").read_text()


def test_a_gallery_has_the_scores_and_a_magnified_patch(files, tmp_path, figures):
    arguments = ["experiment=images", "problem.file=mine.png", "methods=[rmc_how]", "trials=1"]
    run(tmp_path, *arguments, "+grid.sampling=[text,blocks]", "tune=true", "tuning_trials=1")
    for gallery, row in zip(figures[1:], numbers(tmp_path).itertuples(), strict=True):
        original, _, restored = gallery.axes[:3]
        assert restored.get_xlabel() == f"RMC-HOW\n{row.psnr:.2f} dB, SSIM {row.ssim:.3f}"
        box = original.patches[0]
        left, top, side = round(box.get_x() + 0.5), round(box.get_y() + 0.5), box.get_width()
        patch = original.child_axes[0].images[0].get_array()
        assert (patch == PIXELS[top : top + side, left : left + side]).all()


def test_a_picture_in_colour_with_a_mask_and_its_scores(files):
    settings = {"colour": True, "outlier_fraction": 0, "mask_file": "scratches.png"}
    instance, truth = drawn(Photo(file="mine.png", **settings)), PIXELS / 255
    assert (instance.observations.mask == np.tile(PIXELS[..., 0] <= 200, 3)).all()
    estimate = truth**2
    scores = instance.score(as_fit(instance, np.hstack(list(estimate.transpose(2, 0, 1)))))
    assert scores["psnr"] == pytest.approx(peak_signal_noise_ratio(truth, estimate, data_range=1))
    by_channel = [ssim_by_its_formula(truth[..., k], estimate[..., k]) for k in range(3)]
    assert scores["ssim"] == pytest.approx(np.mean(by_channel))


def test_standardised_pixels_are_scored_as_they_were():
    settings = {"size": 32, "observed": 1, "noise_model": "none", "standardise": True}
    instance = drawn(Photo(**settings))
    data = instance.observations
    low, middle, high = np.quantile(data.values, [0.25, 0.5, 0.75], method="hazen")
    assert (middle, high - low) == pytest.approx((0, 1.349))
    assert instance.score(as_fit(instance, data.to_dense()))["rmse"] < 1e-12


def test_the_third_releases_photograph_is_damaged_as_it_was():
    data = drawn(Photo(size=16)).observations
    rng, truth = np.random.default_rng(0), Photo(size=16).original()
    expected = np.where(rng.random(truth.shape) < 0.1, rng.integers(0, 2, truth.shape), truth)
    expected[rng.random(truth.shape) >= 0.5] = np.nan
    np.testing.assert_array_equal(data.to_dense(np.nan), expected)
    assert Photo(size=16).identity() == {"size": 16}


def test_a_cubes_damage_and_its_scores(files):
    settings = {"dead_lines": 0.2, "stripes": 0.3, "outlier_fraction": 0, "standardise": False}
    instance, truth = drawn(Cube(file="scene.mat", **settings)), CUBE / 255
    errors = instance.observations.to_dense(np.nan).reshape(CUBE.shape) - truth
    np.testing.assert_allclose(errors, np.broadcast_to(errors[0], CUBE.shape), atol=1e-12)
    lines = errors[0][~np.isnan(errors[0])]
    assert np.isnan(errors[0]).mean() == pytest.approx(0.2, abs=0.08) and abs(lines).max() <= 0.25
    assert np.mean(lines != 0) == pytest.approx(0.3, abs=0.1)

    estimate = 0.1 + 0.8 * truth**2
    scores = instance.score(fit := as_fit(instance, estimate.reshape(-1, 11)))
    pairs = [(truth[..., k], estimate[..., k]) for k in range(11)]
    by_band = [peak_signal_noise_ratio(*pair, data_range=1) for pair in pairs]
    assert list(instance.score_bands(fit).values()) == pytest.approx(by_band)
    assert scores["psnr"] == pytest.approx(np.mean(by_band))
    assert scores["ssim"] == pytest.approx(np.mean([ssim_by_its_formula(*pair) for pair in pairs]))
    spectra = zip(truth.reshape(-1, 11)[1:], estimate.reshape(-1, 11)[1:], strict=True)
    triangles = [np.linalg.qr(np.column_stack(pair))[1] for pair in spectra]
    angles = [np.degrees(np.arctan(abs(R[1, 1] / R[0, 1]))) for R in triangles]
    assert scores["spectral_angle"] == pytest.approx(np.mean(angles))


def test_the_scene_and_the_f_measure():
    film = make_scene(32, 20)
    assert np.linalg.matrix_rank(film.background.reshape(-1, 20)) == 2
    assert ((film.frames != film.background) == film.foreground).all()
    instance = drawn(Video(size=32, frames=20, standardise=False))
    data, background = instance.observations, film.background.reshape(-1, 20) + 0.02
    scores = instance.score(as_fit(instance, background))
    found = np.abs(data.values - background[data.mask]) > 0.1
    expected = f1_score(film.foreground.reshape(-1, 20)[data.mask], found)
    assert (scores["rmse"], scores["f_measure"]) == pytest.approx((0.02, expected))


def test_a_videos_rank_leaves_the_foreground_out():
    problem = Video(size=48)
    data, rng = drawn(problem).observations, np.random.default_rng(0)
    assert choose_rank(rmc.SafeRMC(), data, problem.rank_search, rng, TimeLimit(np.inf)) == 2


def test_the_rank_is_found_on_held_out_entries():
    data = rmc.Observations.from_dense(damaged(100, 80, rank=5).X)
    rng = np.random.default_rng(0)
    assert choose_rank(rmc.SafeRMC(), data, Ratings.rank_search, rng, TimeLimit(np.inf)) == 5


def test_ratings_in_each_layout(tmp_path):
    RATINGS.to_csv(tmp_path / "u.data", sep="\t", header=False, index=False)
    RATINGS.to_csv(
        tmp_path / "ratings.csv", header=["userId", "movieId", "rating", "t"], index=False
    )
    (tmp_path / "ratings.dat").write_text((tmp_path / "u.data").read_text().replace("\t", "::"))
    np.savez(tmp_path / "all.npz", user=RATINGS[0], film=RATINGS[1], stars=RATINGS[2])
    names = ["u.data", "ratings.csv", "ratings.dat", "all.npz", "."]
    instances = [drawn(Ratings(file=str(tmp_path / name))) for name in names]
    assert all(instance.facts == instances[0].facts for instance in instances)
    assert instances[0].observations.size == round(0.8 * len(RATINGS))


def test_ratings_are_scored_on_the_official_split(files):
    instance = drawn(Ratings(file="ml-100k"))
    training, test = RATINGS[RATINGS.index % 5 > 0], RATINGS[::5]
    for name, column in ("user_means", 0), ("film_means", 1):
        predicted = test[column].map(training.groupby(column)[2].mean())
        mae = mean_absolute_error(test[2], predicted)
        expected = [root_mean_squared_error(test[2], predicted), mae, mae / 4]
        found = [instance.facts[f"{name}_{measure}"] for measure in ("rmse", "mae", "nmae")]
        assert found == pytest.approx(expected)
    top, none = (instance.score(as_fit(instance, np.full((30, 20), k))) for k in (99.0, 0.0))
    assert top["mae"] == pytest.approx(5 - test[2].mean())
    assert none["rmse"] == instance.facts["both_means_rmse"]


def test_hostile_ratings_go_to_the_far_end_in_training_alone(files):
    training, test = RATINGS[RATINGS.index % 5 > 0], RATINGS[::5]
    turned = training[2].map({1: 5, 2: 5, 3: 5, 4: 1, 5: 1}).groupby(training[0]).mean()
    facts = drawn(Ratings(file="ml-100k", outlier_fraction=1)).facts
    assert facts["user_means_mae"] == pytest.approx(
        mean_absolute_error(test[2], test[0].map(turned))
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("images problem.file=absent.png", "there is no file absent.png"),
        ("images problem.file=scene.mat", "cannot read scene.mat"),
        ("images problem.mask_file=scratches.png", "mask_file has (24, 32) pixels"),
        ("images problem.sampling=mask", "needs a mask_file"),
        ("cubes problem.file=flat.npy", "(3, 3), and no cube"),
        ("cubes problem.file=junk.mat", "cannot read junk.mat"),
        ("cubes problem.file=scene.mat problem.variable=x", "holds cube (14, 12, 11), wavel"),
        ("video problem.file=mine.png", "1 picture, and not several"),
        ("video problem.file=frames problem.masks=scene.mat problem.axis=0", "masks has the shape"),
        ("ratings", "give a value for problem.file"),
        ("ratings problem.file=frames", "has none of u1.base"),
        ("ratings problem.file=twice.csv", "problem.read.columns=[USER,ITEM,RATING]"),
        ("ratings problem.file=words.csv", "row 3 has 'good' for a rating"),
        ("ratings problem.file=ml-100k problem.observed=0.5", "problem.observed is set"),
    ],
)
def test_a_bad_file_gets_one_clear_line(files, tmp_path, capsys, arguments, message):
    np.save("flat.npy", np.eye(3))
    (tmp_path / "junk.mat").write_text("no MATLAB here")
    (tmp_path / "twice.csv").write_text("1,2,3\n1,2,4\n")
    (tmp_path / "words.csv").write_text("user,film,rating\n2,1,4\n1,3,good\n1,1,2\n")
    assert run(tmp_path / "out", *f"experiment={arguments}".split()) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1


@pytest.mark.parametrize("records", [True, False])
def test_a_slow_method_is_marked_and_does_not_hold_up_the_run(tmp_path, figures, records):
    body = f"while data.shape == (16, 16):\n    time.sleep({0.01 if records else 600})\n"
    body += "    rmc.record_iterate(data, fit.U, fit.V)"
    arguments = own_method(tmp_path / "own", f"slow_{records}", body)
    if not records:
        source = tmp_path / "own/slow_False.py"
        source.write_text(
            source.read_text().replace("solve(data,", "solve(data.with_values(data.values),")
        )
    small = ["problem.size=16", "grid.photo=[camera]", "trials=1", "time_limit=0.5"]
    assert run(tmp_path, "experiment=images", *small, *arguments) == 0
    slow = numbers(tmp_path).iloc[1]
    assert slow["timed_out"] and pd.notna(slow["psnr"]) == records
    assert "[1 of 1 timed out]" in (tmp_path / "summary.md").read_text()
    assert "Stopped at the time limit" in [text.get_text() for text in figures[0].legends[0].texts]


def test_tuning_never_sees_an_official_test_set(files, tmp_path):
    arguments = ["experiment=ratings", "problem.file=ml-100k", "methods=[rmc_how]", "trials=1"]
    arguments += ["problem.rank=1", "tune=true", "tuning_trials=1"]
    assert run(tmp_path / "first", *arguments) == 0
    flipped = RATINGS[::5].copy()
    flipped[2] = 6 - flipped[2]
    flipped.to_csv("ml-100k/u1.test", sep="\t", header=False, index=False)
    training = Ratings(file="ml-100k").draw_for_tuning(np.random.default_rng(0))
    RATINGS[::5].to_csv("ml-100k/u1.test", sep="\t", header=False, index=False)
    again = Ratings(file="ml-100k").draw_for_tuning(np.random.default_rng(0))
    assert training.facts == again.facts
    tuning = pd.read_csv(tmp_path / "first/tuning.csv")
    assert (tuning["observations"] < numbers(tmp_path / "first")["observations"][0]).all()
