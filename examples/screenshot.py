"""Open a report in a browser: for the manual's picture, and for the tests."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FIREFOX = shutil.which("firefox") or shutil.which("firefox-esr")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# Going back then loads the page anew, as it does under Playwright's Chromium.
NO_PAGE_CACHE: dict[str, Any] = {"browser.sessionhistory.max_total_viewers": 0}


@contextmanager
def browser_page(name: str = "chromium") -> Iterator[Any]:
    """A blank page without a network, in the installed "chromium" or "firefox"."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        if name == "firefox":
            browser = driver.firefox.launch(
                channel="moz-firefox", executable_path=FIREFOX, firefox_user_prefs=NO_PAGE_CACHE
            )
        else:
            browser = driver.chromium.launch(executable_path=BROWSER, args=QUIET)
        yield browser.new_context(viewport={"width": 1000, "height": 800}, offline=True).new_page()


def photograph(report: Path, target: Path) -> None:
    """Save the report's first lines, its first stretch, its map and its most doubtful rows."""
    with browser_page() as page:
        page.goto(report.resolve().as_uri())
        hidden = "h1, h2, #done, #each, #gaps, #decide > :not(details:first-of-type), "
        hidden += "figure:nth-of-type(n+2)"
        page.add_style_tag(
            content=f"{hidden} {{ display: none }} body {{ margin: 0; padding: 1px 16px }}"
        )
        page.locator("body").screenshot(path=target)


if __name__ == "__main__":
    if BROWSER:
        photograph(Path(sys.argv[1]), Path(sys.argv[2]))
    else:
        print(f"No Chromium was found, so {sys.argv[2]} is left as it is.")
