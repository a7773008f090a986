"""Finished solves, saved one by one in SQLite, which survives a kill or a full disk."""

import json
import sqlite3
from pathlib import Path

from experiments.runner.result import Result


class Store:
    """Results by their task's key. Deleting the folder loses only the time to recompute them."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._database = sqlite3.connect(folder / "results-1.sqlite", timeout=60)
        self._database.execute(
            "CREATE TABLE IF NOT EXISTS results (key TEXT PRIMARY KEY, result TEXT, picture BLOB)"
        )

    def get(self, key: str) -> Result | None:
        """The stored result, if there is one."""
        query = "SELECT result, picture FROM results WHERE key = ?"
        if row := self._database.execute(query, (key,)).fetchone():
            return Result(**json.loads(row[0]), picture=row[1])
        return None

    def put(self, key: str, result: Result) -> None:
        """Save a result for good before returning."""
        numbers = {name: value for name, value in vars(result).items() if name != "picture"}
        with self._database:
            self._database.execute(
                "INSERT OR REPLACE INTO results VALUES (?, ?, ?)",
                (key, json.dumps(numbers, default=float), result.picture),
            )

    def close(self) -> None:
        """Release the file."""
        self._database.close()
