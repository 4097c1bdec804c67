"""Keeps the virtual environment behind tools/run and tools/test up to date, and prints its folder.

    python3 tools/environment.py [EXTRA]

The project is installed in editable mode, so only a change to the C or to the build needs a new install.
This runs before anything is installed, and so uses the standard library alone.
"""

import fcntl
import hashlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Not `.venv`, which may be the user's own.
FOLDER = ROOT / ".venv-tools"
PYTHON = FOLDER / "bin" / "python"
OLDEST_PYTHON = (3, 11)


def fingerprint() -> str:
    """A digest of all that the installed extension and its dependencies follow from."""
    digest = hashlib.sha256()
    build = [ROOT / "pyproject.toml", ROOT / "setup.py", ROOT / "tools" / "build_core.py"]
    for path in [*build, *sorted(ROOT.glob("csrc/**/*.[ch]"))]:
        digest.update(path.name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


def recorded(stamp: Path) -> list[str]:
    return stamp.read_text(encoding="utf-8").splitlines() if stamp.exists() else []


def step(*command: str, advice: str) -> None:
    # The caller's stdin and stdout carry its samples and segments.
    if subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, cwd=ROOT).returncode:
        sys.exit(f"set-up failed: {advice}")


def create() -> None:
    """A virtual environment holds absolute paths, so a checkout that has moved needs a new one."""
    stamp = FOLDER / "created-at"
    if PYTHON.exists() and recorded(stamp) == [str(ROOT)]:
        return
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("streamtv needs Python 3.11 or later; name one in the PYTHON variable")
    print(f"Making an environment in {FOLDER}", file=sys.stderr)
    step(sys.executable, "-m", "venv", "--clear", str(FOLDER), advice="on Debian, install python3-venv")
    stamp.write_text(str(ROOT), encoding="utf-8")


def install(extras: list[str]) -> None:
    stamp, wanted = FOLDER / "installed", [fingerprint(), *extras]
    present = recorded(stamp)
    if set(wanted) <= set(present) and any(ROOT.glob("streamtv/_core.*so")):
        return
    extras = sorted({*present[1:], *extras})
    print("Building streamtv and installing what it needs; later runs skip this", file=sys.stderr)
    stamp.unlink(missing_ok=True)
    project = f".[{','.join(extras)}]" if extras else "."
    pip = [str(PYTHON), "-m", "pip", "--disable-pip-version-check", "--quiet"]
    step(*pip, "install", "--editable", project, advice="it needs a C compiler, Python's headers and PyPI")
    stamp.write_text("\n".join([wanted[0], *extras]), encoding="utf-8")


def main() -> None:
    # Both ends of `tools/run ... | tools/run ...` start at once.
    with (ROOT / ".venv-tools.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        create()
        install(sys.argv[1:])
    print(FOLDER)


if __name__ == "__main__":
    main()
