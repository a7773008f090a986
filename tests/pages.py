"""Read the examples out of the documentation."""

import re
import shlex

from helpers import ROOT


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def list_runs(text):
    lines = [line for block in blocks(text, "sh") for line in block.splitlines()]
    return [shlex.split(line, comments=True)[2:] for line in lines if "python run.py" in line]


def read_section(page, title):
    return (ROOT / page).read_text("utf-8").partition(f"# {title}\n")[2].partition("\n## ")[0]
