"""Use each extra once, in a folder where ``examples/sensors.csv`` and ``filled.xlsx`` lie."""

from decimal import Decimal
from pathlib import Path

import av
import dask.dataframe as dd
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import python_calamine
import tifffile
import xarray as xr
from spectral.io import envi

import rmc
from experiments.problems.cube import Cube
from experiments.problems.real import Real
from rmc.cli.main import main
from rmc.files.options import ReadOptions
from rmc.files.pictures.reading import open_stack

log = pd.read_csv("examples/sensors.csv", parse_dates=["time"])
numbers = log.drop(columns="time")
prices = [None, *(Decimal(k) / 4 for k in range(1, len(log)))]
for table in pl.from_pandas(log.assign(price=prices)), pa.table(log.assign(price=prices)):
    filled = rmc.complete(table, 2, "huber").filled()
    assert filled["price"][0] is not None and filled.schema == table.schema
assert rmc.complete(xr.DataArray(numbers), 2, "huber").filled().notnull().all()

lazy = rmc.complete(log).apply(dd.from_pandas(log, npartitions=2))
assert lazy.filled().compute().notna().all().all() and len(lazy.suspects().compute())

log.drop([10, 11]).assign(note="n").to_parquet("log.parquet", index=False)
assert main(["complete", "log.parquet", "--insert-rows", "--method=huber", "--rank=2"]) == 0
assert pd.read_parquet("log-filled.parquet")["note"].isna().to_numpy().nonzero()[0].tolist() == [
    10,
    11,
]
assert python_calamine.CalamineWorkbook.from_path("filled.xlsx").sheets_metadata[0].visible

with h5py.File("cube.mat", "w", userblock_size=512) as file:
    file["cube"] = np.ones((2, 3, 4))
with Path("cube.mat").open("r+b") as header:
    header.write(b"MATLAB 7.3".ljust(124) + b"\x00\x02IM")
tifffile.imwrite("cube.tif", np.ones((2, 4, 6), "u1"), compression="lzw")
envi.save_image("cube.hdr", np.ones((4, 6, 2), "f4"))
with av.open("cube.avi", "w") as film:
    stream = film.add_stream("mpeg4", 25, width=16, height=4)
    film.mux(stream.encode(av.VideoFrame(16, 4, "yuv420p")) + stream.encode())
for name in "cube.mat", "cube.tif", "cube.hdr", "cube.avi":
    assert open_stack(Path(name), ReadOptions()).height == 4

for problem in Cube(size=12), Real(table="macrodata"):
    instance = problem.draw(np.random.default_rng(0))
    assert instance.score(rmc.RMC().solve(instance.observations, 2, np.random.default_rng(0)))
