"""A short text for each row of a table, by which its user knows it."""

from collections.abc import Iterable, Sequence

MAX_PARTS = 5  # columns that are tried
DISTINCT_SHARE = 0.9  # of the rows; a few may have been sent twice


def make_titles(
    columns: Iterable[Sequence[str]], groups: Sequence[str] | None = None
) -> list[str] | None:
    """Join the leading labels of each row, as many as it takes to tell the rows apart.

    Parameters
    ----------
    columns : iterable of sequences of m str
        The columns of labels, in order of preference.
    groups : sequence of m str, optional
        In a panel, each row's group. It is added unless it is among those labels.

    Returns
    -------
    list of m str, or None if there is no label
    """
    parts: list[Sequence[str]] = []
    for _, texts in zip(range(MAX_PARTS), columns, strict=False):
        parts.append(texts)
        if are_distinct(join_texts(parts)):
            break
    if groups is not None and not any(list(part) == list(groups) for part in parts):
        parts.append(groups)
    return join_texts(parts) or None


def join_texts(columns: Sequence[Sequence[str]]) -> list[str]:
    """Join each row's texts with spaces.

    Parameters
    ----------
    columns : sequence of sequences of m str

    Returns
    -------
    list of m str
        Empty if there is no column.
    """
    return [" ".join(filter(None, texts)) for texts in zip(*columns, strict=True)]


def are_distinct(titles: Sequence[str] | None) -> bool:
    """Tell whether titles tell nearly all rows apart.

    Parameters
    ----------
    titles : sequence of str, or None

    Returns
    -------
    bool
    """
    return titles is not None and len(set(titles)) > DISTINCT_SHARE * len(titles)
