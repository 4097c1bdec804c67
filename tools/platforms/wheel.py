"""Builds an sdist, and from it a manylinux wheel for this processor, into dist/. tools/wheel runs it.

No old build machine is needed: the core uses so little of the C library that its symbols fit an old tag as they are.
"""

import os
import platform
import re
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

from tools.platforms.common import ROOT, copy_checkout, run

# Also known as manylinux2014. Nothing older has both this memcpy and 64-bit ARM.
GLIBC = (2, 17)


def dynamic_symbols(library: Path) -> list[tuple[bool, str, str]]:
    """For each symbol: whether the library defines it, its name, and its version if it has one."""
    lines = run("nm", "--dynamic", library, cwd=ROOT, quiet=True)
    found = re.findall(r"(\w) (\w+)@*(\S*)$", lines, re.MULTILINE)
    return [(kind != "U", name, version) for kind, name, version in found]


def check_unversioned_symbols(library: Path) -> None:
    """Checks the symbols that auditwheel passes over.

    The core takes `log` and the like from the maths library that Python has loaded. Linking it would ask for this
    machine's versions of them, and shut out older systems. So they carry no version, and must be old enough by name.
    """
    libm = Path(run("gcc", "-print-file-name=libm.so.6", cwd=ROOT, quiet=True).strip())
    old = {
        name
        for defined, name, version in dynamic_symbols(libm)
        if defined and re.fullmatch(r"GLIBC_[\d.]+", version) and tuple(map(int, version[6:].split(".")))[:2] <= GLIBC
    }
    needed = {name for defined, name, version in dynamic_symbols(library) if not defined and not version}
    if too_new := sorted(name for name in needed - old if not name.startswith(("Py", "_Py"))):
        sys.exit(f"{library.name} needs {too_new}, which the maths library of glibc {GLIBC[0]}.{GLIBC[1]} lacks")


def main() -> None:
    if sys.platform != "linux":
        sys.exit("a manylinux wheel is built on Linux; here, use `python -m build` or cibuildwheel")
    tag = f"manylinux_{GLIBC[0]}_{GLIBC[1]}_{platform.machine()}"
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        source = copy_checkout(scratch / "source")
        # Python's own link command can write the folder of this machine's Python into the library.
        link = {"LDSHARED": "gcc -shared"}
        run(sys.executable, "-m", "build", "--outdir", "plain", source, cwd=scratch, env=link, quiet=True)
        (plain,), (sdist,) = scratch.glob("plain/*.whl"), scratch.glob("plain/*.tar.gz")

        # auditwheel refuses a tag that the symbols do not allow. It looks for patchelf on the path.
        path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        repair = ("repair", "--plat", tag, "--only-plat", "--strip", "--wheel-dir", "tagged", plain)
        run(sys.executable, "-m", "auditwheel", *repair, cwd=scratch, env=path, quiet=True)
        (wheel,) = scratch.glob("tagged/*.whl")
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(scratch / "contents")
        for library in scratch.glob("contents/**/*.so"):
            check_unversioned_symbols(library)

        (ROOT / "dist").mkdir(exist_ok=True)
        for earlier in [*ROOT.glob("dist/streamtv-*.whl"), *ROOT.glob("dist/streamtv-*.tar.gz")]:
            earlier.unlink()
        for file in (sdist, wheel):
            print(shutil.copy(file, ROOT / "dist"))


if __name__ == "__main__":
    main()
