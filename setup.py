"""Builds the compiled modules. The metadata is in pyproject.toml.

LCCR_FAST_CHECKED=1 builds with bounds checks, AddressSanitizer and UBSan.
"""

import os
from glob import glob

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("LCCR_FAST_CHECKED") == "1"
BUILD = "build/checked" if CHECKED else "build"  # apart, or one kind of build would pass for the other
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]


class BuildPortably(build_ext):
    """No -march and no -ffast-math: the wider kernels ask for their instruction sets in their own source."""

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            compiling, linking = ["/O2", "/std:c11", "/utf-8"], []
        elif CHECKED:
            compiling, linking = ["-O1", "-g", "-pthread", *SANITIZERS], ["-pthread", *SANITIZERS]
        else:
            compiling, linking = ["-O3", "-g0", "-pthread", "-fno-math-errno", "-fno-wrapv"], ["-pthread"]
        for extension in self.extensions:
            extension.extra_compile_args += compiling
            extension.extra_link_args += linking
        super().build_extensions()


core = Extension(
    "lccr_fast._core",
    ["src_cython/_core.pyx", *sorted(glob("src_cython/kernel/*.c"))],
    depends=sorted(glob("src_cython/kernel/*.h") + glob("lccr_fast/include/*.h")),
    include_dirs=["src_cython", "lccr_fast/include", numpy.get_include()],
    define_macros=[
        ("NPY_NO_DEPRECATED_API", "NPY_1_22_API_VERSION"),
        ("SEPARATE_ALLOCATIONS", str(int(CHECKED))),
    ],
)
grouping = Extension("lccr_fast._grouping", ["src_cython/grouping.pyx"])

setup(
    cmdclass={"build_ext": BuildPortably},
    options={"build": {"build_base": BUILD}},
    ext_modules=cythonize(
        [core, grouping],
        build_dir=BUILD,
        compiler_directives={"boundscheck": CHECKED},
    ),
)
