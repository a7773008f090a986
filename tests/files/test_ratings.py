"""A file of ratings reads alike in any ordinary layout, or the error names the cause."""

import numpy as np
import pandas as pd
import pytest

from rmc.files import ratings
from rmc.files.options import ReadOptions

RNG = np.random.default_rng(0)
USERS, ITEMS = np.nonzero(RNG.random((30, 20)) < 0.6)
TABLE = pd.DataFrame({"userId": USERS + 1, "movieId": ITEMS + 2})
TABLE["rating"] = RNG.integers(1, 6, len(TABLE))
TABLE.loc[0] = 1, 2, 3  # which could be a header of positions
TIMED = TABLE.assign(timestamp=RNG.integers(10**9, 10**9 + 50, len(TABLE)))
BARE = {"header": False, "index": False}
LAYOUTS = {
    "spaces": TABLE.to_csv(sep=" ", **BARE),
    "colons": TIMED.to_csv(sep=":", **BARE).replace(":", "::"),
    "index": TIMED.to_csv(),
    "bare index": TABLE.to_csv(header=False),
    "title": "Ratings, 2020\n\n" + TABLE.to_csv(index=False),
    "semicolons": TABLE.astype({"rating": float}).to_csv(sep=";", decimal=",", index=False),
    "reordered": TIMED.iloc[:, ::-1].to_csv(index=False),
    "rating first": TABLE.iloc[:, [2, 0, 1]].to_csv(**BARE),
    "other names": TABLE.to_csv(index=False, header=["Kunde", "Ware", "Note"]),
    "float ids": TABLE.astype(float).to_csv(**BARE),
    "an empty rating": TABLE.to_csv(index=False) + "99,3,\n",
    "titles": TABLE.assign(title="Film " + TABLE["movieId"].astype(str)).to_csv(index=False),
}


def read(folder, text, **options):
    (folder / "r.csv").write_text(text)
    return ratings.read_ratings(folder / "r.csv", ReadOptions(**options))


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_ratings(tmp_path, monkeypatch, name, is_long):
    monkeypatch.setattr(ratings, "HEAD", 1000 if is_long else ratings.HEAD)
    assert np.array_equal(read(tmp_path, LAYOUTS[name]).table.astype(float), TABLE)


def test_text_ids_and_a_workbook(tmp_path):
    named = TABLE.assign(userId="A" + TABLE["userId"].astype(str), movieId="007")
    named["movieId"] += TABLE["movieId"].astype(str)
    assert read(tmp_path, named.to_csv(**BARE)).table.to_numpy().tolist() == named.values.tolist()
    TABLE.to_excel(tmp_path / "r.xlsx", index=False)
    found = ratings.read_ratings(tmp_path / "r.xlsx", ReadOptions())
    assert np.array_equal(found.table.astype(float), TABLE) and found.columns == list(TABLE)


def test_two_columns_that_could_be_the_rating_are_asked_about(tmp_path):
    text = TABLE.assign(other=TABLE["rating"][::-1].to_numpy()).iloc[:, [2, 3, 0, 1]].to_csv(**BARE)
    with pytest.raises(ValueError, match=r"--columns \[USER,ITEM,RATING\]"):
        read(tmp_path, text)
    assert np.array_equal(read(tmp_path, text, columns=["3", "4", "1"]).table.astype(float), TABLE)


def test_a_header_with_two_words_for_a_rating_is_asked_about(tmp_path):
    table = TABLE.set_axis(["user", "item", "stars_given"], axis=1)
    with pytest.raises(ValueError, match="may be the rating"):
        read(tmp_path, table.assign(helpful_vote=table.index % 3).to_csv(index=False))
