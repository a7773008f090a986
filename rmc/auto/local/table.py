"""The local views' forecast of a whole table, kept up to date a chunk of rows at a time."""

from dataclasses import dataclass
from typing import Any

from rmc.auto.blend import Forecast
from rmc.auto.local.views import Local
from rmc.auto.scales import Scales
from rmc.kernels.arrays import Flags, Floats

CELLS = 400_000  # in the rows that are learnt from, and in those that are worked on at a time


def chunks(rows: Any, width: int) -> list[Any]:
    """Some rows of a table, in groups of about `CELLS` cells."""
    size = max(CELLS // width, 1)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


@dataclass
class RowForecast:
    """What the rest of its row says of each cell; without local views, what the plane says."""

    scales: Scales
    plane: Forecast
    local: Local | None = None

    def __post_init__(self) -> None:
        self.forecast = self.plane.copy()

    def update(self, x: Floats, rows: Any, cells: Flags | None = None) -> None:
        """Forecast some rows with the views as they are; of those, only some ``cells`` if given."""
        if not self.local:
            return
        for chunk in chunks(rows, x.shape[1]):
            new = self.local.predict(self.scales, x[chunk], self.plane.rows(chunk))
            if cells is not None:
                new.put(~cells[chunk], self.forecast.rows(chunk).rows(~cells[chunk]))
            self.forecast.put(chunk, new)
