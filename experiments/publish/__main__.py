"""``make results``: run every experiment into ``results/``, and judge the paper's claims."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.publish.claims import claims_page
from experiments.runner.config import CONFIGS
from rmc.files.atomic import write_atomically

RESULTS = Path("results")
# Each experiment goes to the folder of its name. These folders differ from its defaults.
OVERRIDES = {
    "rmse_vs_snr": ["trials=20"],
    "rmse_vs_snr_tuned": ["trials=20", "tune=both"],
    "rmse_vs_observed": ["trials=20"],
    "rmse_vs_observed_tuned": ["trials=20", "tune=both"],
    "noise_models": ["tune=true"],
    "phase_transition": ["trials=10"],
    "runtime_vs_size": ["trials=5"],
}


def main() -> None:
    """Run all, or those named as arguments. It stops at the first failure, and resumes."""
    names = {path.stem for path in (CONFIGS / "experiment").glob("*.yaml")} | {*OVERRIDES}
    for name in sys.argv[1:] or sorted(names - {"holdout", "ratings"}):  # they need a user's file
        arguments = [f"experiment={name.removesuffix('_tuned')}", f"output_dir={RESULTS / name}"]
        subprocess.run([sys.executable, "run.py", *arguments, *OVERRIDES.get(name, [])], check=True)
    subprocess.run(
        [sys.executable, "examples/photograph.py", RESULTS / "photograph.png"], check=True
    )
    with TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "examples/economy.py", folder], check=True)
        paths = [Path(folder, "economy.html"), RESULTS / "report.png"]
        subprocess.run([sys.executable, "examples/screenshot.py", *paths], check=True)
    write_atomically(RESULTS / "README.md", claims_page(RESULTS).encode())


if __name__ == "__main__":
    main()
