"""What a user can say about a file, where reading it alone does not settle it."""

from dataclasses import dataclass, field


@dataclass
class ReadOptions:
    """The reading options of ``rmc complete``, whose ``--help`` describes each."""

    missing: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    header: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    long: bool | None = None
    listed_only: bool = False
    max_mib: float = 512
    group: str | None = None
    kind: list[str] = field(default_factory=list)
    insert_rows: bool = False

    def check_size(self, what: str, size: float, advice: str = "") -> None:
        """Refuse something of ``size`` bytes if that is over the limit."""
        if size > self.max_mib * 2**20:
            raise ValueError(
                f"{what} takes {size / 2**20:,.1f} MiB, over the limit of {self.max_mib:g} MiB; "
                f"raise it with --max-mib {advice}".strip()
            )

    def check_shape(self, rows: int, columns: int, advice: str = "") -> None:
        """Refuse a matrix whose filled form would be over the limit."""
        self.check_size(
            f"a full {rows:,} x {columns:,} matrix", 8 * int(rows) * int(columns), advice
        )

    def compute_unpacked_limit(self, packed: int, ratio: float) -> float:
        """The bytes to which a file may unpack, if real ones shrink by at most this ratio.

        Cells take many times their size in memory, so a small file gets only a part of the limit.
        """
        return min(self.max_mib * 2**20, ratio * max(packed, 40 * self.max_mib), 2.0**62)

    def check_unpacked(self, size: float, packed: int, ratio: float) -> None:
        """Refuse a file that unpacks to more."""
        if size > (limit := self.compute_unpacked_limit(packed, ratio)):
            raise ValueError(
                f"it unpacks to over {limit / 2**20:,.1f} MiB; raise --max-mib to read it"
            )

    def check_entry_count(self, rows: int, columns: int, entries: int) -> None:
        """Refuse an empty matrix, or a large one that is nearly all empty rows or columns."""
        if not rows * columns or (rows * columns > 10**6 and entries < max(rows, columns) / 2):
            raise ValueError(
                f"the {rows:,} x {columns:,} matrix has too few entries to fill the rest"
            )
