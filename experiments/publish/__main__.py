"""``make results``: run ``paper=results``, and judge the claims of Wang and So from its trials."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.publish.claims import claims_page
from experiments.publish.tables import tables_page
from rmc.files.atomic import write_atomically

RESULTS = Path("results")


def main() -> None:
    """Run all, or those named as arguments. If any solve fails, the pages are not written."""
    runs = f"runs=[{','.join(sys.argv[1:])}]"
    subprocess.run([sys.executable, "run.py", "paper=results", runs], check=True)
    subprocess.run(
        [sys.executable, "examples/photograph.py", RESULTS / "photograph.png"], check=True
    )
    with TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "examples/economy.py", folder], check=True)
        paths = [Path(folder, "economy.html"), RESULTS / "report.png"]
        subprocess.run([sys.executable, "examples/screenshot.py", *paths], check=True)
    write_atomically(RESULTS / "README.md", claims_page(RESULTS).encode())
    write_atomically(RESULTS / "tables.md", tables_page(RESULTS).encode())


if __name__ == "__main__":
    main()
