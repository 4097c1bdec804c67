"""Hooks the C core into the build; everything else is declared in pyproject.toml."""

from setuptools import setup

setup(
    cffi_modules=["tools/build_core.py:builder"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
