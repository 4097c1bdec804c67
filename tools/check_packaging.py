"""Installs the last commit as a wheel, as an sdist and from a git URL, and runs each outside the checkout."""

import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

LIBRARY_CHECK = """
import sys, streamtv
assert streamtv.__file__.startswith(sys.prefix), streamtv.__file__
assert streamtv.denoise([0, 0, 10, 10], 1).tolist() == [0.5, 0.5, 9.5, 9.5]
"""


def run(*command: str | Path, cwd: Path, stdin: str = "") -> str:
    done = subprocess.run(command, cwd=cwd, input=stdin, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"failed: {' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def check_contents(wheel: Path) -> None:
    if "-abi3-" not in wheel.name:
        sys.exit(f"{wheel.name} is tied to one version of Python")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    page = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("streamtv/web/static/*")}
    if absent := {"streamtv/py.typed", "streamtv/_core.pyi", "streamtv/_core.abi3.so", *page} - names:
        sys.exit(f"{wheel.name} lacks {sorted(absent)}")
    if strays := [name for name in names if not name.startswith(("streamtv/", "streamtv-"))]:
        sys.exit(f"{wheel.name} would install {sorted(strays)} outside the package")


def check_install(source: str, folder: Path) -> None:
    run(sys.executable, "-m", "venv", folder, cwd=folder.parent)
    python, command = folder / "bin" / "python", folder / "bin" / "streamtv"
    run(python, "-m", "pip", "install", source, cwd=folder)
    run(python, "-c", LIBRARY_CHECK, cwd=folder)
    lines = run(command, "segment", "-", "--method", "tv", "--lam", "1", cwd=folder, stdin="0\n0\n10\n10\n")
    if [json.loads(line)["value"] for line in lines.splitlines()] != [0.5, 9.5]:
        sys.exit(f"installed from {source}, the command printed:\n{lines}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        # In the checkout, what earlier builds left behind could hide a file missing from the sdist.
        run("git", "clone", ROOT, "clone", cwd=scratch)
        run(sys.executable, "-m", "build", "--outdir", "dist", "clone", cwd=scratch)
        (wheel,), (sdist,) = scratch.glob("dist/*.whl"), scratch.glob("dist/*.tar.gz")
        check_contents(wheel)
        for form, source in {"wheel": wheel, "sdist": sdist, "git": f"git+{ROOT.as_uri()}"}.items():
            check_install(str(source), scratch / form)
            print(f"{form}: installs and runs", flush=True)


if __name__ == "__main__":
    main()
