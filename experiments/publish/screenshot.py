"""Open a report in Chromium: for the README's picture, and for the tests."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def browser_page() -> Iterator[Any]:
    """A blank page without a network."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=QUIET)
        yield browser.new_context(viewport={"width": 1000, "height": 800}, offline=True).new_page()


def photograph(report: Path, target: Path) -> None:
    """Save the report's first stretch, its longest gap, its map and its most doubtful rows."""
    with browser_page() as page:
        page.goto(report.resolve().as_uri())
        hidden = "h1, h2, #done, #each, #decide :is(ul, p, .scroll), #decide h3, #gaps .key, "
        hidden += "figure:nth-of-type(n+2)"
        page.add_style_tag(
            content=f"{hidden} {{ display: none }} body {{ margin: 0; padding: 1px 16px }}"
        )
        page.locator("body").screenshot(path=target)
