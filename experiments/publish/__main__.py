"""``make results``: run every experiment into ``results/``, and judge the paper's claims."""

import subprocess
import sys
from pathlib import Path

from experiments.publish.claims import claims_page
from experiments.runner.config import CONFIGS
from rmc.files.atomic import write_atomically

RESULTS = Path("results")
OVERRIDES = {
    "rmse_vs_snr": ["trials=20"],
    "rmse_vs_observed": ["trials=20"],
    "runtime_vs_size": ["trials=10"],
    "holdout": ["problem.file=examples/sensors.csv", "problem.rank=4"],  # 3 causes and a level
}


def main() -> None:
    """Stop at the first experiment that fails. Running again resumes."""
    for name in sorted(path.stem for path in (CONFIGS / "experiment").glob("*.yaml")):
        arguments = [f"experiment={name}", f"output_dir={RESULTS / name}", *OVERRIDES.get(name, [])]
        subprocess.run([sys.executable, "run.py", *arguments], check=True)
    subprocess.run(
        [sys.executable, "examples/photograph.py", RESULTS / "photograph.png"], check=True
    )
    write_atomically(RESULTS / "README.md", claims_page(RESULTS).encode())


if __name__ == "__main__":
    main()
