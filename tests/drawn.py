"""Frames with awkward types, names and indexes, drawn from a seed."""

from decimal import Decimal

import numpy as np
import pandas as pd

ROWS = 36
NAMES = ["NO", "key", "code", "Average", "a b", "é (µg/m³)", "x,y", 'say "hi"', "index", "time"]
PHRASES = ["Average", "a,b", 'q"q', "two\nlines", "_x0041_", "naïve", "12 Main St", "Total"]


def awkward(rng):
    """Columns by name, each with the role that it should get."""
    size = np.arange(ROWS)[::-1] + rng.normal(50, 3, ROWS)
    days = pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(1, 4, ROWS).cumsum(), "D")
    holes, pick = rng.random(ROWS) < 0.15, rng.integers(0, 3, ROWS)

    def gappy(values, dtype=None):
        return pd.Series(values, dtype=dtype).mask(holes, None)

    numbers = {
        "single": gappy(size.round() / 4, "float32"),
        "whole": gappy(size.round(), "Int64"),
        "byte": pd.Series(size.round(), dtype="uint8"),
        "truth": pd.Series(pick > 0),
        "maybe": gappy(pick > 1, "boolean"),
        "price": gappy([Decimal(f"{x:.2f}") for x in size], object),
    }
    labels = {
        "stamp_ns": pd.Series(1_700_000_000_123_456_789 + rng.integers(0, 10**15, ROWS)),
        "where": gappy([f"{z:05d}" for z in rng.integers(1000, 9999, ROWS)]),
        "phone": pd.Series([f"+44{p}" for p in rng.integers(10**9, 10**10, ROWS)]),
        "icd_code": pd.Series(np.array(["250.10", "250.1", "401.90"])[pick]),
        "remark": gappy(rng.choice(PHRASES, ROWS)),
        "seldom": pd.Series(["checked" if i == 7 else None for i in range(ROWS)]),
        "patient_id": pd.Series(rng.permutation(900)[:ROWS]),
        "count": pd.Series(np.arange(ROWS) + 5),
    }
    times = {
        "day": pd.Series(days),
        "when": pd.Series([f"{d.month}/{d.day}/{d.year} 1:30 PM" for d in days]),
        "zoned": pd.Series(days.tz_localize("Europe/Rome")),
    }
    labels |= {"nothing": pd.Series([None] * ROWS, dtype="string")}
    times |= {
        "period": pd.Series(pd.period_range("1999-07", periods=ROWS, freq="M")),
        "far": pd.Series(
            np.datetime64("9999-12-31", "us") - np.arange(ROWS) * np.timedelta64(1, "D")
        ),
        "ancient": pd.Series([day.date().replace(year=1850) for day in days]),
        "instant": pd.Series(days + pd.to_timedelta(rng.integers(1, 10**6, ROWS), "us")),
    }
    numbers |= {
        "exact": gappy([Decimal(f"{x:.2f}{k:018d}1") for k, x in enumerate(size)], object),
        "half": pd.Series(size.round() / 2, dtype="float64"),
    }
    levels = ["low", "mid", "high"]
    categories = {
        "grade": gappy(pd.Categorical.from_codes(pick, levels, ordered=True)),
        "tree": gappy(pd.Categorical.from_codes(pick, ["ash", "elm", "oak"])),
    }
    roles = {"measurement": numbers, "label": labels, "time": times, "category": categories}
    return {name: (cells, role) for role, own in roles.items() for name, cells in own.items()}


def drawn(seed):
    """A frame, and the role of each of its columns."""
    rng = np.random.default_rng(seed)
    values = 20 + rng.standard_normal((ROWS, 1)) * [2, 3, 4] + rng.normal(0, 0.1, (ROWS, 3))
    values[rng.integers(ROWS, size=3), range(3)] = np.nan
    columns = {
        str(name): (pd.Series(own.round(2)), "measurement")
        for name, own in zip(rng.choice(NAMES, 3, replace=False), values.T, strict=True)
    }
    others = awkward(rng)
    columns |= {str(name): others[name] for name in rng.choice(list(others), 6, replace=False)}
    order = rng.permutation(list(columns)).tolist()
    frame = pd.DataFrame({name: columns[name][0] for name in order})
    frame.index = [
        frame.index,
        pd.Index(rng.permutation(5000)[:ROWS], name="patient"),
        pd.Index([f"r{i % 30}" for i in range(ROWS)]),
        pd.MultiIndex.from_product([list("ab"), range(ROWS // 2)], names=["site", "visit"]),
    ][seed % 4]
    return frame, {name: columns[name][1] for name in order}
