"""Hooks the C core into the build; everything else is declared in pyproject.toml."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class ParallelBuild(build_ext):
    """Compiles a file on each processor. setuptools would only build whole extensions side by side."""

    def build_extensions(self):
        compile_serially = self.compiler.compile

        def compile_each(sources, **options):
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                compiled = pool.map(lambda source: compile_serially([source], **options), sources)
                return [name for names in compiled for name in names]

        self.compiler.compile = compile_each
        super().build_extensions()


setup(
    cffi_modules=["tools/build_core.py:builder"],
    ext_modules=[
        Extension(
            "streamtv._shortcut",
            ["csrc/python/shortcut.c"],
            depends=["csrc/python/samples.h", "csrc/streamtv.h"],
            include_dirs=[np.get_include()],
            py_limited_api=True,
        )
    ],
    cmdclass={"build_ext": ParallelBuild},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
