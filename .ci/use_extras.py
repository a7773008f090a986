"""Use each extra once, in a folder where ``examples/sensors.csv`` and ``filled.xlsx`` lie."""

from decimal import Decimal
from pathlib import Path

import dask.dataframe as dd
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import python_calamine
import xarray as xr

import rmc
from experiments.problems.cube import Cube
from experiments.problems.reading import read_stack
from experiments.problems.real import Real
from rmc.cli.main import main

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
assert read_stack(Path("cube.mat"), None, None, -1).shape == (4, 3, 2)

for problem in Cube(size=12), Real(table="macrodata"):
    instance = problem.draw(np.random.default_rng(0))
    assert instance.score(rmc.RMC().solve(instance.observations, 2, np.random.default_rng(0)))
