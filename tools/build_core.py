"""Describes the extension module `streamtv._core` to cffi. setup.py runs it from the project's root."""

import re
from pathlib import Path

from cffi import FFI

SOURCES = Path("csrc")

# Fused multiply-adds would make results differ between processors.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]


def declarations() -> str:
    """The public header without its preprocessor lines, which cffi cannot read."""
    header = (SOURCES / "streamtv.h").read_text(encoding="utf-8")
    return re.sub(r"^#.*$", "", header, flags=re.MULTILINE)


builder = FFI()
builder.cdef(declarations())
builder.cdef('extern "Python" bool stv_report(void *, double);')
builder.set_source(
    "streamtv._core",
    '#include "streamtv.h"',
    sources=sorted(path.as_posix() for path in SOURCES.rglob("*.c") if path.parent.name != "python"),
    depends=sorted(path.as_posix() for path in SOURCES.rglob("*.h")),
    include_dirs=[SOURCES.as_posix()],
    extra_compile_args=FLAGS,
)
