"""The page's first lines: what was done, and how far to trust it."""

from rmc.data.alerts import listed
from rmc.report.markup import count
from rmc.report.view import View

TRUST = {  # by the start of a column's verdict
    "much better": "are good: their error is under half that of a plain guess, the column's median",
    "better": "are rough, though better than a plain guess",
    "no better": "are no better than a plain guess",
}


def summarise_in_words(view: View) -> list[str]:
    """A few plain sentences."""
    sentences = [_tell_of_gaps(view), _tell_of_flags(view), *_tell_of_trust(view)]
    if view.flagged.any() and not view.review:
        sentences.append("A flag is no proof: a rare but real event can look like an error.")
    return sentences


def _tell_of_gaps(view: View) -> str:
    filled, columns = len(view.gaps[0]), int((view.summary["filled"] > 0).sum())
    text = f"Filled: {count(filled, 'gap')}, in {count(columns, 'column')}."
    text = text if filled else "No gap was filled."
    return text + (f" Left empty: {count(view.left, 'gap')}." if view.left else "")


def _tell_of_flags(view: View) -> str:
    flagged, (replaced, emptied) = int(view.flagged.sum()), view.count_replaced()
    text = f"Flagged as probably wrong: {flagged:,} of {count(view.data.size, 'reading')}."
    if doubtful := sum(not cells["flagged"].iloc[0] for cells in view.list_segments()):
        text += f" Doubtful besides: {count(doubtful, 'stretch')}."
    text += f" Emptied: {count(emptied, 'reading')}." if emptied else ""
    if view.review:
        return f"{text} Replaced, as your list says: {count(replaced, 'reading')}, and no other."
    if replaced:
        return f"{text} Replaced by estimates: {count(replaced, 'reading')}."
    return text if emptied else f"{text} No reading was changed."


def _tell_of_trust(view: View) -> list[str]:
    filled = view.summary[view.summary["filled"] > 0]
    grades = filled["verdict"].str.extract("^(much better|no better|better)", expand=False)
    sentences = [
        f"The fills of {count(len(own), 'column')} "
        f"{TRUST.get(grade, 'could not be tested')} ({listed(list(own.index), 6)})."
        for grade in (*TRUST, "")
        if len(own := filled[(grades.fillna("") == grade).to_numpy()])
    ]
    if tied := int(filled["verdict"].str.endswith("no better than interpolation").sum()):
        sentences.append(f"In {count(tied, 'column')}, a straight line across a gap does as well.")
    return sentences
