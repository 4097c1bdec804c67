"""Cross-compiles the core for 64-bit ARM, and runs it under qemu in Debian's Python for that processor.

It must give the results that this machine gives, and open the golden files. Emulation says nothing about speed.
Needs Debian with gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user. Nothing is installed on the system.
"""

import sys
import tempfile
from pathlib import Path

from tools.platforms.common import ROOT, UV, copy_checkout, run

# What the tests below import, beside the project's own dependencies.
TEST_LIBRARIES = ("pytest", "hypothesis", "pandas", "pyarrow")
TESTS = (
    "tests/streams/test_bytes.py::test_every_golden_file_opens_and_goes_on",
    "tests/streams/test_bytes.py::test_todays_format_is_the_golden_one",
    "tests/streams/test_bytes.py::test_the_layout_is_as_documented",
    "tests/detect/test_detector_contract.py::test_a_stored_detector_goes_on",
    "tests/live/test_journal.py::test_the_golden_folder_of_version_2_resumes",
    "tests/live/test_serve.py::test_the_golden_state_folder_resumes",
    "tests/spark/test_bucket.py::test_the_golden_state_opens_and_goes_on",
    "tests/test_pickles.py::test_a_released_pickle_opens_as_what_it_was",
)


def unpack_python(scratch: Path) -> Path:
    """Unpacks Debian's Python for ARM, with its headers and all that it needs, and returns the root of those files."""
    apt, system = scratch / "apt", scratch / "system"
    for folder in ("lists", "archives"):
        (apt / folder / "partial").mkdir(parents=True)
    (apt / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "APT::Sandbox::User": "root",
        "Acquire::Retries": 3,
        "Dir::Cache": apt,
        "Dir::State": apt,
        "Dir::State::status": apt / "status",
    }
    apt_get = ("apt-get", *(f"--option={name}={value}" for name, value in settings.items()))
    run(*apt_get, "update", cwd=scratch, quiet=True)
    packages = ("python3", "libpython3-dev", "libstdc++6")
    run(*apt_get, "install", "--yes", "--download-only", "--no-install-recommends", *packages, cwd=scratch, quiet=True)
    for package in apt.glob("archives/*.deb"):
        run("dpkg-deb", "--extract", package, system, cwd=scratch)
    return system


def cross_compile(checkout: Path, headers: Path) -> None:
    """The project's own build with another compiler. An abi3 extension has the same file name on any processor."""
    compiler = "aarch64-linux-gnu-gcc"
    flags = f"-O3 -DNDEBUG -fwrapv -Wall -Werror -I{headers} -idirafter {headers.parent}"
    variables = {"CC": compiler, "LDSHARED": f"{compiler} -shared", "CFLAGS": flags}
    run(sys.executable, "setup.py", "--quiet", "build_ext", "--inplace", cwd=checkout, env=variables, quiet=True)


def emulated_python(scratch: Path, system: Path, libraries: Path) -> Path:
    """A script that stands for the ARM interpreter. It is `sys.executable` there, so that tests can start commands."""
    script = scratch / "python"
    script.write_text(
        f'#!/bin/sh\nexport PYTHONHOME="{system}/usr" PYTHONPATH="{libraries}"\n'
        f'exec qemu-aarch64 -cpu cortex-a53 -L "{system}" -0 "{script}" "{system}/usr/bin/python3" "$@"\n',
        encoding="utf-8",
    )
    script.chmod(0o755)
    return script


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        system, checkout, libraries = unpack_python(scratch), copy_checkout(scratch / "checkout"), scratch / "libraries"
        (headers,) = system.glob("usr/include/python3.*")
        cross_compile(checkout, headers)

        version = headers.name.removeprefix("python")
        target = ("--python-platform", "aarch64-manylinux_2_28", "--python-version", version, "--target", libraries)
        wanted = ("--only-binary", ":all:", "--requirements", ROOT / "pyproject.toml", *TEST_LIBRARIES)
        run(*UV, "pip", "install", "--python", sys.executable, "--compile-bytecode", *target, *wanted, cwd=scratch)
        # Compiling Python's own modules under emulation would take longer than the tests.
        run(sys.executable, "-m", "compileall", "-qq", system / "usr/lib" / headers.name, checkout, cwd=scratch)
        python = emulated_python(scratch, system, libraries)

        run(sys.executable, "-m", "tools.platforms.results", "write", scratch / "results.npz", cwd=ROOT)
        run(python, "-m", "tools.platforms.results", "compare", scratch / "results.npz", cwd=checkout)
        run(python, "-m", "pytest", "-q", "--assert=plain", *TESTS, cwd=checkout)


if __name__ == "__main__":
    main()
