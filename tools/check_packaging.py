"""Installs the wheel and the sdist in dist/, and the last commit from a git URL, and runs each outside the checkout."""

import json
import sys
import tempfile
import zipfile
from pathlib import Path

from tools.platforms.common import ROOT, built, run

LIBRARY_CHECK = """
import sys, streamtv
assert streamtv.__file__.startswith(sys.prefix), streamtv.__file__
assert streamtv.denoise([0, 0, 10, 10], 1).tolist() == [0.5, 0.5, 9.5, 9.5]
"""


def check_contents(wheel: Path) -> None:
    if "-abi3-" not in wheel.name:
        sys.exit(f"{wheel.name} is tied to one version of Python")
    if "manylinux" not in wheel.name:
        sys.exit(f"{wheel.name} is tied to this machine")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    page = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("streamtv/web/static/*")}
    if absent := {"streamtv/py.typed", "streamtv/_core.pyi", "streamtv/_core.abi3.so", *page} - names:
        sys.exit(f"{wheel.name} lacks {sorted(absent)}")
    if strays := [name for name in names if not name.startswith(("streamtv/", "streamtv-"))]:
        sys.exit(f"{wheel.name} would install {sorted(strays)} outside the package")


def check_install(source: str, folder: Path, compiler: bool) -> None:
    run(sys.executable, "-m", "venv", folder, cwd=folder.parent)
    python, command = folder / "bin" / "python", folder / "bin" / "streamtv"
    # With the environment's own programs alone on the path, nothing can be compiled, not even a dependency.
    env = {} if compiler else {"PATH": str(python.parent), "CC": "false"}
    run(python, "-m", "pip", "install", "--no-compile", source, cwd=folder, env=env, quiet=True)
    run(python, "-c", LIBRARY_CHECK, cwd=folder, env=env)
    arguments = ("segment", "-", "--method", "tv", "--lam", "1")
    lines = run(command, *arguments, cwd=folder, env=env, quiet=True, stdin="0\n0\n10\n10\n")
    if [json.loads(line)["value"] for line in lines.splitlines()] != [0.5, 9.5]:
        sys.exit(f"installed from {source}, the command printed:\n{lines}")


def main() -> None:
    wheel = built("*.whl")
    check_contents(wheel)
    with tempfile.TemporaryDirectory() as name:
        for form, source in {"wheel": wheel, "sdist": built("*.tar.gz"), "git": f"git+{ROOT.as_uri()}"}.items():
            check_install(str(source), Path(name).resolve() / form, compiler=form != "wheel")
            print(f"{form}: installs and runs", flush=True)


if __name__ == "__main__":
    main()
