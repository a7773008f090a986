"""What a cell may carry beside its number: a limit, a unit, or a publisher's flag or remark."""

import re
from collections import Counter

# "<0.05", "39.1 mm", "9.8 e", "12.1*", "4 (est.)". No digit follows, so dates and times fail.
_ANNOTATED = re.compile(
    r"(?P<limit>[<>≤≥]=?|)\s*"
    r"(?P<number>[-+(]?[$€£¥]?\.?\d(?:[\d.,'’ ]*\d)?(?:[eE][-+]?\d+)?\)?(?:\s?%)?)"
    r"(?P<after>(?:\s*(?:[*#†‡§!?]+|[(\[][^\d()\[\]]{1,20}[)\]]"
    r"|°?[^\W\d_][^\W\d]{0,14}[23.]?(?:/[^\W\d]{1,5}[23]?)?|°)){0,2})"
)
_SIDES = {"<": -1, "≤": -1, ">": 1, "≥": 1}
_FLAG = re.compile(
    r"\s*(?:[*#†‡§!?]+|\(.*\)|\[.*\]|[bcdefnpruz]{1,3}|E|(?i:provisional|estimated?|est\.?|revised))+"
)
_MAGNITUDE = re.compile(
    r"(?:[kKMB]|\s[KM]|\s?(?:bn|mn|(?i:mio\.?|thousand|million|billion|lakh|crore)))"
)
_UNIT = re.compile(
    r"\s*(?:[kcmμdn]?[gmlLsVAW]|k?Wh|[hk]?Pa|lbs?|oz|ft|in|mi|h|min|t|°[CF]?|\w+/\w+|[KMG]B)"
)


def split(text: str) -> tuple[int, str, str] | None:
    """The limit's side (-1 for "<", 1 for ">", else 0), the number, and what follows it."""
    if len(text) > 60 or not (parts := _ANNOTATED.fullmatch(text)):
        return None
    return _SIDES.get(parts["limit"][:1], 0), parts["number"], parts["after"]


def is_flag(after: str) -> bool:
    """Whether this, after a number, only says something about the reading."""
    return bool(_FLAG.fullmatch(after))


def find_unit_and_remarks(suffix_counts: Counter[str]) -> tuple[str, set[str]]:
    """Find a column's unit, and all that may follow its numbers without changing their meaning.

    ``suffix_counts`` counts what follows them, with "" for nothing.
    """
    flags = {after for after in suffix_counts if not after or is_flag(after)}
    others = Counter({after: count for after, count in suffix_counts.items() if after not in flags})
    unit, count = (others.most_common(1) or [("", 0)])[0]
    if 2 * count > suffix_counts.total():
        same = {
            after
            for after in others
            if after.strip() == unit.strip()
            or (after.startswith(unit) and is_flag(after[len(unit) :]))
        }
        return unit, flags | same
    if 2 * others.total() > suffix_counts.total():  # addresses, seats and the like
        return "", flags
    units = {after.strip() for after in others if _UNIT.fullmatch(after)}
    remarks = {
        after
        for after in others
        if not _MAGNITUDE.fullmatch(after) and not (len(units) > 1 and after.strip() in units)
    }
    return "", flags | remarks
