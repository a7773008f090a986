"""The page of ``--report``, in a real browser."""

import os

import numpy as np
import pandas as pd
import pytest

from experiments.publish.screenshot import BROWSER, browser_page
from rmc.cli.main import main

MARKUP = ['<img src=x onerror="document.title=1">', "</script><b>&amp;", "\"'></svg><i>", "plain"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    X = (
        100
        + 10 * np.sin(np.arange(3000) / 40)[:, None] * [1, 2, 3, 4]
        + 0.2 * rng.standard_normal((3000, 4))
    )
    X[rng.random(X.shape) < 0.1] = np.nan
    X[[50, 900, 2000], [0, 1, 2]] = 1000, 9, 200
    names = pd.Index([f"<u>row {k}</u>" for k in range(3000)], name="name")
    pd.DataFrame(X.round(1), names, MARKUP).to_csv(table := folder / "<i>.csv")
    assert main(["complete", str(table), "--report", str(folder / "page.html")]) == 0
    return folder / "page.html"


def test_the_page_is_small_and_escaped(report):
    text = report.read_text("utf-8")
    assert len(text) < 200_000 and "http" not in text.replace("http-equiv", "")
    assert "<u>" not in text and "<img src=x" not in text and text.count("</script>") == 1


@pytest.mark.skipif(
    not BROWSER and not os.environ.get("CI"),
    reason="no Chromium was found, so the report is not tested in a browser",
)
def test_the_page_works_offline_and_markup_stays_text(report):
    with browser_page() as page:
        events = []
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", events.append)
        page.goto(report.as_uri())

        def column(k):
            return page.locator(f"#flagged td:nth-child({k})").all_text_contents()

        assert page.title() == "Repair of <i>.csv" and page.locator("u, td b, svg i").count() == 0
        assert page.locator("figcaption b").all_text_contents() == MARKUP
        assert page.locator("svg circle").count() == 3 and page.locator("path.range").count() == 4
        assert page.evaluate("document.querySelector('#map img').naturalHeight") == 4
        assert column(3) == ["1000", "9", "200"] and column(8)[0] == "<u>row 50</u>"
        for expected in ["9", "200", "1000"], ["1000", "200", "9"]:
            page.locator("#flagged th", has_text="value").click()
            assert column(3) == expected
        assert [event for event in events if not str(event).startswith("data:")] == [
            report.as_uri()
        ]
