"""What a reviewer does on the page."""

import shlex
from pathlib import Path

import pandas as pd

from rmc.cli.main import main

CATCH_DOWNLOAD = """() => new Promise((resolve) => {
    const makeAddress = URL.createObjectURL;
    URL.createObjectURL = (blob) => blob.text().then(resolve) && makeAddress(blob);
    document.querySelector("#save").click();
})"""


def wait_for_status(page, text):
    page.locator("#review output", has_text=text).wait_for()


def visit(page, path):
    page.goto(Path(path).resolve().as_uri())
    wait_for_status(page, "ticked")


def is_firefox(page):
    return page.context.browser.browser_type.name == "firefox"


def save(page, path):
    path.parent.mkdir(exist_ok=True)
    if is_firefox(page):  # whose downloads Playwright does not see
        path.write_bytes(page.evaluate(CATCH_DOWNLOAD).encode())
        return path
    with page.expect_download() as download:
        page.locator("#save").click()
    download.value.save_as(path)
    return path


def add_correction(page, column, *texts):
    page.select_option("#add select", column)
    for name, text in zip(["first", "last", "estimate"], texts, strict=True):
        page.fill(f"#add [name={name}]", text)
    page.locator("#add button").click()
    return page.inner_text("#add output")


def go_round(page):
    """Save the list, run the page's command, and open the new page. Return the output."""
    save(page, Path("replace.csv"))
    assert main(shlex.split(page.inner_text("#command"))[1:]) == 0
    visit(page, "p.html")
    return pd.read_csv("out.csv")
