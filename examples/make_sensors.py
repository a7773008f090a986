"""Make ``sensors.csv``: two weeks of made-up hourly readings, with gaps and glitches."""

from pathlib import Path

import numpy as np
import pandas as pd


def sensors(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The true readings, and the log. Weather, sun and occupancy drive every sensor."""
    hours = np.arange(14 * 24)
    weather = np.convolve(rng.standard_normal(len(hours) + 47), np.hanning(48), "valid") / 4
    sun = np.sin(2 * np.pi * (hours - 9) / 24)
    people = np.exp(-(((hours % 24 - 13) / 3.5) ** 2)) * np.where(hours // 24 % 7 < 5, 3, 0.5)
    causes = np.column_stack([weather, sun, people])
    kinds = {
        "temp": (20, 1.2, 1),
        "humidity": (45, -4, 1),
        "co2": (600, 60, 0),
    }  # level, gain, places
    true, logged = {}, {}
    for kind, (level, gain, places) in kinds.items():
        for room in "abcd":
            name = f"{kind}_{room}"
            true[name] = level + gain * causes @ rng.uniform(0.1, 1, 3)
            glitch = (rng.random(len(hours)) < 0.02) * rng.normal(0, 6, len(hours))
            reading = true[name] + gain * (rng.normal(0, 0.06, len(hours)) + glitch)
            logged[name] = np.where(rng.random(len(hours)) < 0.12, np.nan, reading.round(places))
    time = pd.date_range("2025-03-03", periods=len(hours), freq="h", name="time")
    return pd.DataFrame(true, time), pd.DataFrame(logged, time)


if __name__ == "__main__":
    log = sensors(np.random.default_rng(0))[1]
    log.to_csv(
        Path(__file__).with_name("sensors.csv"), float_format="%g", date_format="%Y-%m-%d %H:%M"
    )
