"""Only cells with a truth are scored, and a run says what it read."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from running import numbers, run
from scipy.io import savemat
from sklearn.metrics import f1_score

import rmc
from experiments.problems.cube import Cube
from experiments.problems.holdout import Holdout
from experiments.problems.photo import Photo
from experiments.problems.ratings import Ratings
from experiments.problems.video import Video
from rmc.files.options import ReadOptions

RNG = np.random.default_rng(0)
CUBE = RNG.uniform(0.2, 0.8, (16, 15, 6))
CUBE[-1, -2:] = [[0, 1] * 3, [1, 0] * 3]
PLAIN = {"noise_model": "none", "standardise": False}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def score(problem, estimate):
    problem.check()
    instance = problem.draw(np.random.default_rng(0))
    matrix = estimate.reshape(problem.shape())
    fit = rmc.Completion(instance.observations, matrix, np.eye(matrix.shape[1]), True, 1)
    return instance, fit, instance.score(fit)


@pytest.mark.parametrize("mark", [np.nan, -9999, 0, np.finfo("f4").min])
def test_no_data_and_blank_bands_move_no_score(mark):
    stored = np.insert(CUBE, [0, 3], 0, axis=2)
    stored[:2] = mark
    np.save("marked.npy", stored)
    np.save("sound.npy", CUBE[2:])
    marked, fit, found = score(problem := Cube(file="marked.npy", **PLAIN), CUBE**2)
    assert found == pytest.approx(score(Cube(file="sound.npy", **PLAIN), CUBE[2:] ** 2)[2])
    assert list(marked.score_bands(fit)) == [1, 2, 3, 5, 6, 7]
    assert not marked.observations.row_counts[:30].any()
    assert "bands left out: 0, 4" in problem.describe_reading()
    assert ("zero in every band" in problem.describe_reading()) == (mark == 0)


def test_a_key_gives_one_scale():
    np.save("a.npy", 100 * CUBE)
    assert score(Cube(file="a.npy", scale=200, **PLAIN), CUBE / 2)[2]["rmse"] < 1e-12
    np.save("a.npy", 100 * CUBE[..., 0])
    problem = Photo(file="a.npy", scale=[-100, 100], **PLAIN)
    assert score(problem, (1 + CUBE[..., 0]) / 2)[2]["rmse"] < 1e-12


def test_transparent_pixels_have_no_truth_unless_they_are_the_mask():
    pixels = RNG.integers(0, 256, (12, 12, 2), np.uint8)
    pixels[..., 1] = 255 * (np.arange(12) > 1)
    Image.fromarray(pixels).save("a.png")
    estimate = pixels[..., 0] / 255 * (pixels[..., 1] > 0)
    assert score(Photo(file="a.png", rank=2, **PLAIN), estimate)[2]["rmse"] == 0
    assert score(Photo(file="a.png", rank=2, mask_file="a.png", **PLAIN), estimate)[2]["rmse"] > 0.1


def test_the_line_and_the_true_share_come_before_any_solve(tmp_path, capsys, figures):
    Image.fromarray((255 * CUBE[..., 0]).astype("u1")).save("a.png")
    Image.fromarray(np.tile(np.arange(15) > 2, (16, 1))).save("mask.png")
    keys = ["problem.file=a.png", "problem.mask_file=mask.png", "methods=[rmc_how]", "trials=1"]
    assert run(tmp_path / "out", "experiment=images", *keys) == 0
    line = capsys.readouterr().err.splitlines()[0]
    assert all(part in line for part in ("16 x 15", "0 to 255", "black is missing", "80.0% obs"))
    assert numbers(tmp_path / "out")[["observed", "observed_share"]].eq(0.8).all(axis=None)


def write_cdnet():
    frames = RNG.integers(0, 256, (9, 10, 12), np.uint8)
    labels = RNG.choice(np.array([0, 0, 0, 50, 85, 170, 255], np.uint8), frames.shape)
    for name, stack in {"input/in": frames, "groundtruth/gt": labels}.items():
        Path("road", name).parent.mkdir(parents=True)
        for number, frame in enumerate(stack, 1):
            Image.fromarray(frame).save(f"road/{name}{number:06}.png")
    Image.fromarray(np.tile(np.arange(12) > 3, (10, 1))).save("road/ROI.bmp")
    Path("road/temporalROI.txt").write_text("4 8")
    return frames, labels


@pytest.mark.parametrize("first", [None, 2])
def test_cdnet_is_scored_as_its_own_program_scores_it(first):
    frames, labels = write_cdnet()
    problem = Video(file="road", first_frame=first, observed=1, **PLAIN)
    found = score(problem, np.full((120, 9 - ((first or 4) - 1)), 0.5))[2]
    counted = np.s_[3:8, :, 4:]
    is_scored, is_moving = np.isin(labels[counted], [0, 50, 255]), labels[counted] == 255
    errors = frames[counted] / 255 - 0.5
    expected = f1_score(is_moving[is_scored], np.abs(errors[is_scored]) > 0.1)
    assert found["f_measure"] == pytest.approx(expected)
    assert found["rmse"] == pytest.approx(np.sqrt(np.mean(errors[is_scored & ~is_moving] ** 2)))


def test_frames_without_labels_are_refused():
    write_cdnet()
    with pytest.raises(ValueError, match=r"no foreground in frames 1 to 3.*problem.first_frame"):
        Video(file="road", first_frame=1, frames=3).check()


@pytest.mark.parametrize(
    ("ink", "ground", "foreground"),
    [
        ([128] * 3, [0] * 3, None),
        ([0, 0, 0, 255], [0, 0, 0, 0], None),
        ([255] * 4, [255, 255, 255, 0], None),
        ([255, 0, 0], [255] * 3, "black"),
    ],
)
def test_a_films_masks_mark_the_foreground_in_any_colours(ink, ground, foreground):
    is_moving = RNG.random((4, 10, 12)) < 0.2
    np.save("film.npy", RNG.random(is_moving.shape))
    np.save("masks.npy", np.where(is_moving[..., None], ink, ground))
    film = Video(file="film.npy", masks="masks.npy", foreground=foreground)._film
    assert np.array_equal(film.foreground, is_moving.transpose(1, 2, 0))


def test_masks_must_be_as_many_as_a_video_has_frames():
    header, frame = b"YUV4MPEG2 W12 H10 F25:1 Cmono\n", b"FRAME\n" + bytes(range(120))
    Path("film.y4m").write_bytes(header + 6 * frame)
    np.save("masks.npy", RNG.random((4, 10, 12)) < 0.2)
    with pytest.raises(ValueError, match=r"\(10, 12, 4\), but the video has \(10, 12, 6\)"):
        Video(file="film.y4m", masks="masks.npy", frames=3).check()


def test_repeated_pairs_are_averaged_and_never_leak_into_the_test():
    rows = [(user, f"{item}X"[: 2 + item // 20], 3) for user in range(9) for item in range(10, 21)]
    pd.DataFrame([*rows[1:], (0, "11", 5)]).to_csv("u.base", header=False, index=False)
    pd.DataFrame([(0, "10", 1), (1, "10", 2)]).to_csv("u.test", header=False, index=False)
    problem = Ratings(file="u.base", read=ReadOptions(columns=["1", "2", "3"]))
    ratings, is_test, _ = problem._ratings
    assert ratings.shape == (9, 11) and ratings.values[:3].tolist() == [1, 4, 3]
    assert is_test.sum() == 1 and "1 test ratings are left out" in problem.describe_reading()


@pytest.mark.parametrize("mark", [99, -1])
def test_a_mark_for_no_rating_is_asked_about(mark):
    table = pd.DataFrame(np.argwhere(np.ones((9, 8)))).assign(r=[mark, *np.arange(71) % 6])
    table.to_csv("r.csv", header=False, index=False)
    with pytest.raises(ValueError, match=rf"problem.read.missing=\[{mark}\]"):
        Ratings(file="r.csv").check()
    assert Ratings(file="r.csv", read=ReadOptions(missing=[str(mark)]))._ratings[0].size == 71


@pytest.mark.parametrize(
    ("gap", "is_inverted"), [(np.nan, False), (0, False), (7, False), (0, True), (-1, True)]
)
def test_tracks_are_observed_where_their_mask_says(gap, is_inverted):
    tracks, is_seen = RNG.uniform(1, 600, (10, 20)), RNG.random((10, 20)) < 0.6
    savemat("tracks.mat", {"M": np.where(is_seen, tracks, gap), "W": 1.0 * (is_seen ^ is_inverted)})
    for options in ReadOptions(), ReadOptions(variable="M"):
        data = Holdout(file="tracks.mat", read=options)._data
        assert np.array_equal(data.mask, is_seen) and (data.values == tracks[is_seen]).all()
        assert rmc.RMC().solve(data, 1, RNG).to_dense().shape == (10, 20)
