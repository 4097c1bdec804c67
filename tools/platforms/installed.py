"""Installs the wheel from dist/ in a new environment, and runs tests against it. Other arguments go to pytest.

tools/dev python -m tools.platforms.installed --python oldest --minimum tests/tables
"""

import argparse
import os
import re
import subprocess
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.version import Version

from tools.platforms.common import ROOT, UV, built, copy_checkout, run

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
# Only the usual build of CPython takes an abi3 wheel.
_ASK_VERSION = """
import platform, sysconfig
assert platform.python_implementation() == "CPython" and not sysconfig.get_config_var("Py_GIL_DISABLED")
print(platform.python_version())
"""


def pythons() -> dict[Version, Path]:
    """The supported Pythons on the path and in pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*pyenv.glob("versions/*/bin"), *(Path(each) for each in os.get_exec_path() if "shims" not in each)]
    files = {file.resolve() for folder in folders for file in folder.glob("python3*")}
    found = {}
    for python in sorted(file for file in files if re.fullmatch(r"python3(\.\d+)?", file.name)):
        answer = subprocess.run([python, "-c", _ASK_VERSION], capture_output=True, text=True).stdout.strip()
        if re.fullmatch(r"[\d.]+", answer) and answer in SpecifierSet(PYPROJECT["project"]["requires-python"]):
            found[Version(answer)] = python
    return found


def requirements(lines: list[str]) -> Iterator[Requirement]:
    """The requirements on these lines, with the project's own extras written out."""
    for requirement in map(Requirement, lines):
        if requirement.name != PYPROJECT["project"]["name"]:
            yield requirement
            continue
        yield from requirements(PYPROJECT["project"]["dependencies"])
        for extra in requirement.extras:
            yield from requirements(PYPROJECT["project"]["optional-dependencies"][extra])


def minimum_versions(lines: list[str]) -> list[str]:
    """Pins each library to its very lower bound, so that a bound that cannot be installed is an error too."""
    bounds: dict[str, Version] = {}
    for requirement in requirements(lines):
        lower = [Version(each.version) for each in requirement.specifier if each.operator in (">=", "~=", "==")]
        if not lower:
            raise ValueError(f"pyproject.toml gives {requirement} no lower bound")
        bounds[requirement.name] = max(*lower, bounds.get(requirement.name, lower[0]))
    return [f"{name}=={version}" for name, version in sorted(bounds.items())]


def build_with_minimum_tools(python: Path, scratch: Path) -> None:
    pins = minimum_versions(PYPROJECT["build-system"]["requires"])
    (scratch / "pins.txt").write_text("\n".join(pins), encoding="utf-8")
    options = ("--wheel", "--python", python, "--build-constraints", "pins.txt", "--out-dir", "rebuilt")
    run(*UV, "build", *options, built("*.tar.gz"), cwd=scratch)
    print("The sdist builds with", *pins)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--python", choices=["oldest", "newest"], default="oldest", help="of those at hand")
    parser.add_argument("--extra", default="test", help="an extra to install beside `test`")
    parser.add_argument("--minimum", action="store_true", help="hold the dependencies and that extra to their bounds")
    parser.add_argument("--minimum-build", action="store_true", help="also build the sdist with the oldest build tools")
    parser.add_argument("--add", action="append", default=[], metavar="REQUIREMENT", help="install this as well")
    options, for_pytest = parser.parse_known_args()

    version, base = (min if options.python == "oldest" else max)(pythons().items())
    pins = minimum_versions([f"streamtv[{options.extra}]"]) if options.minimum else []
    print(f"Python {version}", *pins, *options.add)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        python = scratch / "venv" / "bin" / "python"
        if options.minimum_build:
            build_with_minimum_tools(base, scratch)
        run(*UV, "venv", "--python", base, "venv", cwd=scratch)
        # pyspark is published as an sdist alone.
        wheels_only = ("--only-binary", ":all:", "--no-binary", "pyspark")
        wanted = (f"{built('*.whl')}[test,{options.extra}]", *pins, *options.add)
        run(*UV, "pip", "install", "--python", python, *wheels_only, *wanted, cwd=scratch)
        # Without the package's source, which would shadow the installed one.
        run(python, "-m", "pytest", "-q", *for_pytest, cwd=copy_checkout(scratch / "checkout", without="streamtv"))


if __name__ == "__main__":
    main()
