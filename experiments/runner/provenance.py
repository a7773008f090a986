"""What a run was made with: commit, package versions and hardware, and no path."""

import json
import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import psutil

import rmc

PACKAGES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "joblib", "hydra-core")


def provenance() -> dict[str, object]:
    """A description of this installation and machine."""
    return {
        "version": rmc.__version__,
        **_commit(),
        "python": platform.python_version(),
        "packages": {name: metadata.version(name) for name in PACKAGES},
        "hardware": {
            "processor": _processor(),
            "cores": psutil.cpu_count(),
            "memory_gib": round(psutil.virtual_memory().total / 2**30, 1),
            "system": f"{platform.system()} {platform.machine()}",
        },
    }


def _commit() -> dict[str, object]:
    root = Path(rmc.__file__).parents[1]

    def git(*arguments: str) -> str:
        command = ["git", "-C", str(root), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    with suppress(OSError, subprocess.CalledProcessError):
        if (root / ".git").exists():
            changed = git(
                "status", "--porcelain", "--", "rmc", "baselines", "experiments", "configs"
            )
            return {"commit": git("rev-parse", "HEAD"), "uncommitted_changes": bool(changed)}
    with suppress(metadata.PackageNotFoundError, KeyError):  # pip notes the commit of a git URL
        origin = metadata.distribution("robust-matrix-completion").read_text("direct_url.json")
        return {"commit": json.loads(origin or "{}")["vcs_info"]["commit_id"]}
    return {"commit": None}


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
