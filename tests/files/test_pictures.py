"""Pictures, cubes and films give the same values, however they are stored."""

import tracemalloc
from functools import partial
from pathlib import Path

import av
import h5py
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from scipy.io import savemat

from rmc.files.options import ReadOptions
from rmc.files.pictures.masks import find_missing
from rmc.files.pictures.reading import open_stack, read_picture
from rmc.files.pictures.stack import WHOLE
from rmc.files.pictures.values import read_values, shrink, to_grey

RNG = np.random.default_rng(0)
CUBE = RNG.integers(0, 256, (14, 12, 11), np.uint8)
PAGES = np.ascontiguousarray(CUBE.transpose(2, 0, 1))
DEEP = RNG.integers(0, 4096, (9, 7, 3), np.uint16)
UNFOLDED = CUBE.reshape(-1, 11, order="F")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(name, layers=range(99), window=WHOLE, variable=None, **keys):
    stack = open_stack(Path(name), ReadOptions(variable=variable), **keys)
    return np.dstack(read_values(lambda: stack.read(layers, window), to_grey)[0])


def write_pages(name, **options):
    first, *rest = map(Image.fromarray, PAGES)
    first.save(name, save_all=True, append_images=rest, **options)


def write_folder(name):
    Path(name).mkdir()
    for number, page in enumerate(PAGES):
        Image.fromarray(page).save(f"{name}/in{number}.png")
    Image.new("L", (3, 3)).save(f"{name}/ROI.bmp")


def write_new_mat(name, as_frames=False):
    with h5py.File(name, "w", userblock_size=512) as file:
        if as_frames:
            cells = [file.create_dataset(f"#refs#/{k}", data=p.T).ref for k, p in enumerate(PAGES)]
            file.create_dataset("film/cdata", data=np.array([cells]), dtype=h5py.ref_dtype)
        else:
            file["cube"] = CUBE.T
    with Path(name).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_struct(name):
    frames = np.array([(np.dstack([page] * 3),) for page in PAGES], [("cdata", object)])
    savemat(name, {"video": {"frames": frames, "width": 12, "height": 14}})


def write_envi(name, interleave="bil", axes=(0, 2, 1), extra=""):
    Path(name).write_bytes(bytes(8) + CUBE.transpose(axes).astype(">i2").tobytes())
    Path(name).with_suffix(".hdr").write_text(
        "ENVI\nsamples = 12\nlines = 14\nbands = 11\nheader offset = 8\ndata type = 2\n"
        f"interleave = {interleave}\nbyte order = 1\n{extra}"
    )


def write_video(name, pages=PAGES, codec="ffv1", pixels="gray"):
    with av.open(name, "w") as film:
        stream = film.add_stream(codec, 25, width=pages.shape[2], height=pages.shape[1])
        stream.pix_fmt = pixels
        for page in pages:
            film.mux(stream.encode(av.VideoFrame.from_ndarray(page, "gray")))
        film.mux(stream.encode())


def write_palette(name):
    greys = np.tile(257 * np.arange(256, dtype=np.uint16)[::-1], (3, 1))
    tifffile.imwrite(name, 255 - PAGES, photometric="palette", colormap=greys)


WRITERS = {
    "a.npy": lambda name: np.save(name, PAGES),
    "a.npz": lambda name: np.savez_compressed(name, frames=PAGES, rate=25),
    "a.mat": lambda name: savemat(name, {"cube": CUBE, "preview": CUBE[:4, :4, :3]}),
    "new.mat": write_new_mat,
    "new_struct.mat": lambda name: write_new_mat(name, as_frames=True),
    "struct.mat": write_struct,
    "bands.mat": lambda name: savemat(name, {"Y": UNFOLDED.T, "nRow": 14, "nCol": 12}),
    "pixels.mat": lambda name: savemat(name, {"M": UNFOLDED, "m": 14, "n": 12}),
    "pages.tif": lambda name: tifffile.imwrite(name, PAGES, photometric="minisblack"),
    "samples.tif": lambda name: tifffile.imwrite(name, CUBE, photometric=1, planarconfig="contig"),
    "planes.tif": lambda name: tifffile.imwrite(name, PAGES, photometric=1, planarconfig=2),
    "negative.tif": lambda name: tifffile.imwrite(name, 255 - PAGES, photometric="miniswhite"),
    "palette.tif": write_palette,
    "lzw.tif": lambda name: write_pages(name, compression="tiff_lzw"),
    "a.gif": write_pages,
    "folder": write_folder,
    "bil.img": write_envi,
    "bsq.raw": lambda name: write_envi(name, "bsq", (2, 0, 1)),
    "a.avi": write_video,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_stack_and_any_part_of_it(name):
    WRITERS[name](name)
    assert (load(name) == CUBE).all()
    assert (load(name, range(3, 6), np.s_[2:9, 1:5]) == CUBE[2:9, 1:5, 3:6]).all()


def test_keys_settle_an_axis_a_height_and_a_series():
    np.save("last.npy", CUBE)
    np.save("flat.npy", CUBE.reshape(-1, 11))
    assert (load("last.npy", axis=2) == CUBE).all() and (load("flat.npy", height=14) == CUBE).all()
    write_folder("both")
    for number in range(3):
        Image.new("L", (12, 14)).save(f"both/gt{number}.png")
    with pytest.raises(ValueError, match="several series"):
        load("both")
    assert (load("both", variable="in*") == CUBE).all()


def test_an_envi_header_gives_gaps_and_a_short_file_is_refused():
    write_envi("a.img", extra="data ignore value = 7\nbbl = {1, 0" + ", 1" * 9 + "}\n")
    stack = open_stack(Path("a.hdr"), ReadOptions())
    assert (stack.no_data, stack.bad_layers) == ((7,), (1,))
    Path("a.img").write_bytes(bytes(99))
    with pytest.raises(ValueError, match="describes 3,704 bytes"):
        load("a.img")


def test_an_mp4_is_read_up_to_its_compression():
    ramps = np.add.outer(5 * np.arange(9), np.add.outer(np.arange(32), np.arange(48))).astype("u1")
    write_video("a.mp4", ramps, "mpeg4", "yuv420p")
    assert np.abs(load("a.mp4") - ramps.transpose(1, 2, 0)).mean() < 2


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.ppm", "a.npy"])
def test_twelve_bits_of_colour_stay_as_they_are(name):
    Path("a.png").write_bytes(imagecodecs.png_encode(DEEP))
    tifffile.imwrite("a.tif", DEEP, photometric="rgb")
    Path("a.ppm").write_bytes(b"P6\n# 1 2\n7 9\n4095\n" + DEEP.astype(">u2").tobytes())
    np.save("a.npy", DEEP)
    assert (read_picture(Path(name), ReadOptions())[0] == DEEP).all()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_turned_as_pillow_turns_a_png(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    for name in "a.tif", "a.png":
        Image.fromarray(PAGES[0]).save(name, exif=exif)
    upright = np.asarray(ImageOps.exif_transpose(Image.open("a.png")))
    assert np.array_equal(read_picture(Path("a.tif"), ReadOptions())[0][..., 0], upright)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.tif"])
def test_a_few_frames_of_a_long_film_cost_their_own_memory(name):
    film = np.zeros((2000, 64, 64), np.uint8)
    {"y": np.save, "z": np.savez_compressed, "f": tifffile.imwrite}[name[-1]](name, film)
    tracemalloc.start()
    stack = open_stack(Path(name), ReadOptions())
    read_values(lambda: stack.read(range(5), WHOLE), lambda frame: shrink(frame, 8))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < film.nbytes / 3


@pytest.mark.parametrize("name", ["a.png", "a.mat"])
def test_what_is_too_large_is_refused_before_it_is_decoded(name):
    Image.new("L", (900, 900)).save("a.png")
    savemat("a.mat", {"X": np.zeros((900, 900))}, do_compression=True)
    with pytest.raises(ValueError, match="over the limit of 1 MiB"):
        read_picture(Path(name), ReadOptions(max_mib=1))


def take_census(*layers, **keys):
    arrays = [np.reshape(layer, (1, -1, 1)) for layer in layers]
    return read_values(lambda: iter(arrays), np.ravel, **keys)


@pytest.mark.parametrize(
    ("layers", "expected"),
    [
        ([[3, 90], [5, 40]], (0, 255)),
        ([[3, 90], [5, 3000]], (0, 4095)),
        ([[0.1, 0.3], [0.2, 0.6]], (0, 1)),
        ([[0.1, 0.3], [0.2, 1.02]], (0, 1.02)),
        ([[-4, 2], [1, 6]], (-4, 6)),
        ([[-9999, 0.3], [0.2, 0.6, np.nan, np.inf]], (0, 1)),
        ([[65535, 3000], [20, 600, -32768]], (0, 4095)),
        ([[65535, 60000], [20, 600]], (0, 65535)),
    ],
)
def test_one_scale_comes_from_all_the_readings(layers, expected):
    assert take_census(*layers)[1].choose_range() == expected


def test_a_far_value_of_no_usual_kind_is_asked_about():
    with pytest.raises(ValueError, match="--no-data -1234"):
        take_census([-1234, 0.2, 0.3, 0.5])
    with pytest.raises(ValueError, match="--no-data 65535"):
        take_census([65535, 30000, 600, 20])
    assert np.isnan(take_census([-1234, 0.2], no_data=[-1234])[0][0][0])
    assert take_census([-9999, 1, 2, 3], no_data=[])[0][0][0] == -9999


STROKES = np.zeros((20, 30), bool)
STROKES[4:6], STROKES[:, 9] = True, True


@pytest.mark.parametrize(
    ("ink", "ground"),
    [
        ([255], [0]),
        ([0], [255]),
        ([1], [0]),
        ([0.0], [1.0]),
        ([255, 0, 0], [0, 0, 0]),
        ([0, 0, 255], [255, 255, 255]),
        ([0, 0, 0, 255], [0, 0, 0, 0]),
        ([9, 9, 9, 0], [9, 9, 9, 255]),
        ([0, 0, 0, 255], [255, 255, 255, 255]),
    ],
)
def test_strokes_are_missing_in_any_two_colours(ink, ground):
    assert (find_missing(np.where(STROKES[..., None], ink, ground))[0] == STROKES).all()


def test_a_mask_that_could_mean_anything_is_asked_about():
    scattered = RNG.random((40, 40, 1)) < 0.9
    for pixels, cause in (scattered, "of the mask is white"), (CUBE[..., :1], "many shades"):
        with pytest.raises(ValueError, match=f"{cause}.*--missing white or --missing black"):
            find_missing(pixels)
    with pytest.raises(ValueError, match="60% of the mask is white"):  # bold black strokes
        find_missing(np.tile(np.arange(40) % 10 > 3, (40, 1))[..., None])
    assert find_missing(RNG.random((40, 40, 1)) < 0.6)[1] == "white"
    assert (find_missing(scattered, "black")[0] == ~scattered[..., 0]).all()
    with pytest.raises(ValueError, match="hides nothing"):
        find_missing(np.zeros((4, 4, 1)))


@pytest.mark.parametrize(("name", "shape"), [("a.tif", (20, 20, 33)), ("a.npy", (40, 50, 12))])
def test_an_axis_that_the_shape_and_the_values_speak_against_is_asked_about(name, shape):
    cube = RNG.random((*shape[:2], 2)) @ RNG.random((2, shape[2]))
    write = np.save if name == "a.npy" else partial(tifffile.imwrite, photometric="minisblack")
    write(name, cube)
    with pytest.raises(ValueError, match=f"--axis 2 for {shape[2]} layers"):
        load(name)
    assert (load(name, axis=2) == cube).all()
    write(name, (RNG.random((*shape[1:], 2)) @ RNG.random((2, shape[0]))).transpose(2, 0, 1))
    assert load(name).shape == (*shape[1:], shape[0])


@pytest.mark.parametrize("axis", [None, 2])
def test_four_bands_that_are_saved_as_colours_are_a_cube(axis):
    tifffile.imwrite("a.tif", CUBE[..., :4], photometric="rgb")
    assert (load("a.tif", usual_axis=-1, axis=axis) == CUBE[..., :4]).all()


def test_a_tiff_in_luma_and_chroma_is_read_as_rgb():
    Image.fromarray(CUBE[..., :3]).convert("YCbCr").save("a.tif")
    pixels = read_picture(Path("a.tif"), ReadOptions())[0]
    assert np.abs(pixels - CUBE[..., :3].astype(int)).max() <= 4
