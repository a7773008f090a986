"""The project's extras: install them, name them, or pin everything to its lower bound."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

EXTRAS = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"][
    "optional-dependencies"
]
FOR_USERS = [name for name in EXTRAS if name not in ("test", "browser")]
COMPILED = "av,h5py,imagecodecs,playwright,polars-runtime-32,pyarrow,python-calamine"
COMPILED += ",scikit-image,statsmodels"


def install(extras: list[str]) -> bool:
    """Whether it worked. Compiled packages are never built, which would take hours or fail."""
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile"]
    options = ["--only-binary", COMPILED, "--editable", f".[{','.join(extras)}]"]
    return subprocess.run([*command, *options], check=False).returncode == 0


def install_what_exists() -> None:
    """On a new Python, go on without the extras that have no wheel yet."""
    if install(list(EXTRAS)):
        return
    if not install(["test"]):
        sys.exit(1)
    for name in EXTRAS:
        if name != "test" and not install([name]):
            print(f"The extra {name!r} could not be installed, so its tests will be skipped.")


def list_oldest() -> list[str]:
    """Constraints for pip."""
    ranges = Path("requirements.txt").read_text("utf-8").split()
    ranges += [requirement for name in FOR_USERS for requirement in EXTRAS[name]]
    return [re.sub(r"(\[.*\])?>=([^,]*).*", r"==\2", requirement) for requirement in ranges]


if __name__ == "__main__":
    if sys.argv[1] == "install":
        install_what_exists()
    else:
        print(",".join(FOR_USERS) if sys.argv[1] == "names" else "\n".join(list_oldest()))
