import os

import pytest
from sensor_log import sensors

from examples.screenshot import BROWSER, FIREFOX, browser_page
from rmc.cli.main import main


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    sensors().to_csv(folder / "<i>.csv")
    outputs = ["--report", str(folder / "page.html"), "--flagged", str(folder / "list.csv")]
    assert main(["complete", str(folder / "<i>.csv"), *outputs, "--replace-outliers"]) == 0
    return folder


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def context(request):
    if request.param == "firefox" and not FIREFOX:
        pytest.skip("no Firefox was found, so the report is not tested in it")
    if not BROWSER and request.param == "chromium" and not os.environ.get("CI"):
        pytest.skip("no Chromium was found, so the report is not tested in it")
    with browser_page(request.param) as page:
        yield page.context


@pytest.fixture
def page(context):
    """A tab, on which no script may fail."""
    page, errors = context.new_page(), []
    page.set_default_timeout(20_000)
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    if page.url.startswith("file:"):
        page.evaluate("try { localStorage.clear() } catch {}")
    page.close()
    assert not errors
