"""A sweep's progress, in a log."""

import re

import pytest

from experiments.runner import progress


def list_counts(total, capsys):
    with progress.show_progress("sweep", total) as count_solve:
        for _ in range(total):
            count_solve()
    lines = capsys.readouterr().err.splitlines()
    return [int(re.fullmatch(rf"sweep: (\d+)/{total} solves \[00:00]", line)[1]) for line in lines]


@pytest.mark.parametrize(
    ("total", "counts"), [(450, [0, 113, 225, 338, 450]), (3, [0, 1, 2, 3]), (1, [0, 1])]
)
def test_a_log_gets_a_line_for_each_quarter(total, counts, capsys):
    assert list_counts(total, capsys) == counts


def test_a_slow_sweep_is_not_silent_for_a_whole_quarter(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LONGEST_SILENCE", -1)
    assert list_counts(9, capsys) == list(range(10))
