"""What the checks share."""

import os
import subprocess
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MAIN_JOB = ROOT / "scripts" / "main_job.py"


def run(*command: str | Path, cwd: Path | None = None, **environment: str) -> None:
    subprocess.run(list(map(str, command)), cwd=cwd, env={**os.environ, **environment}, check=True)


def environment_with(folder: Path, *packages: str | Path, fresh: bool = False, **environment: str) -> Path:
    """A virtual environment with these packages. Returns its folder of programs."""
    programs = folder / "bin"
    if fresh or not programs.exists():
        venv.create(folder, clear=True, with_pip=True)
    quiet = ["-q", "--disable-pip-version-check", "--no-compile"]
    run(programs / "python", "-m", "pip", "install", *quiet, *packages, **environment)
    return programs
