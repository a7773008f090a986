"""Time several calls in turn, so that a busy moment slows them alike."""

import time
from collections.abc import Callable, Mapping
from statistics import median
from typing import Any

from threadpoolctl import threadpool_limits

Table = list[dict[str, Any]]


def side_by_side(
    calls: Mapping[str, Callable[[], Any]], rounds: int
) -> dict[str, tuple[float, Any]]:
    """Each call's median seconds on one thread, after a round of warming up, and its result."""
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    results = {}
    with threadpool_limits(1):
        for _ in range(rounds + 1):
            for name, call in calls.items():
                start = time.perf_counter()
                results[name] = call()
                seconds[name].append(time.perf_counter() - start)
    return {name: (median(seconds[name][1:]), results[name]) for name in calls}
