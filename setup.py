"""Hooks the C core into the build; everything else is declared in pyproject.toml."""

from setuptools import Extension, setup

setup(
    cffi_modules=["tools/build_core.py:builder"],
    ext_modules=[Extension("streamtv._push", ["csrc/python/push.c"], py_limited_api=True)],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
