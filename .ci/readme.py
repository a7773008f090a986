"""Run a README's Python examples and its ``rmc`` commands, in the current folder."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

text = Path(sys.argv[1]).read_text("utf-8")
exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)))
for line in re.findall(r"^rmc (.*)", text, re.MULTILINE):
    command = [Path(sys.executable).with_name("rmc"), *shlex.split(line, comments=True)]
    subprocess.run(command, check=True)
