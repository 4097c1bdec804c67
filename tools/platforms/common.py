"""Running programs, and laying out copies of the checkout."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# uv makes an environment in seconds, and can install for another processor.
UV = (sys.executable, "-m", "uv", "--quiet", "--no-python-downloads")


def run(
    *command: str | Path, cwd: Path, env: Mapping[str, str] | None = None, quiet: bool = False, stdin: str = ""
) -> str:
    """Runs a program with `env` added to the environment, and exits if it fails. If `quiet`, returns its output."""
    sys.stdout.flush()
    variables = {**os.environ, **(env or {})}
    done = subprocess.run(command, cwd=cwd, env=variables, input=stdin, capture_output=quiet, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout or ''}{done.stderr or ''}failed: {' '.join(map(str, command))}")
    return done.stdout or ""


def copy_checkout(target: Path, without: str | None = None) -> Path:
    """Copies the files that git does not ignore, so nothing from an earlier build. `without` is a top folder."""
    listing = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT, quiet=True)
    for name in map(Path, filter(None, listing.split("\0"))):
        if name.parts[0] != without and (ROOT / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, target / name)
    return target


def built(pattern: str) -> Path:
    """The one file in dist/ that matches."""
    found = list(ROOT.glob(f"dist/{pattern}"))
    if len(found) != 1:
        sys.exit(f"expected one dist/{pattern} but found {len(found)}; run tools/wheel")
    return found[0]
