"""Builds the compiled modules. The metadata is in pyproject.toml.

LCCR_FAST_CHECKED=1 builds with bounds checks, AddressSanitizer and UBSan.
On Windows, CC=clang-cl builds the vector kernels, which Microsoft's compiler cannot.
"""

import os
import shutil
from glob import glob
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("LCCR_FAST_CHECKED") == "1"
BUILD = "build/checked" if CHECKED else "build"  # apart, or one kind of build would pass for the other
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
INTERFACES = [f"src_cython/kernel/{name}.h" for name in ("kernel", "chains", "split_mix")]


class BuildPortably(build_ext):
    """No -march and no -ffast-math: the wider kernels ask for their instruction sets in their own source."""

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            compiling, linking = ["/O2", "/std:c11", "/utf-8"], []
            if "clang-cl" in os.environ.get("CC", ""):  # setuptools reads CC for every compiler but this one
                if not self.compiler.initialized:
                    self.compiler.initialize()
                self.compiler.cc = os.environ["CC"]
                compiling += ["/clang:-O3", "/clang:-fno-math-errno"]
        elif CHECKED:
            compiling, linking = ["-O1", "-g", "-pthread", *SANITIZERS], ["-pthread", *SANITIZERS]
        else:
            compiling, linking = ["-O3", "-g0", "-pthread", "-fno-math-errno", "-fno-wrapv"], ["-pthread"]
        for extension in self.extensions:
            extension.extra_compile_args += compiling
            extension.extra_link_args += linking
        super().build_extensions()


def staged_sources() -> list[Path]:
    """Cython finds a module's neighbours by its folder, so the sources are copied into a package."""
    package = Path(BUILD, "cython", "lccr_fast")
    shutil.copytree("src_cython", package / "_core", dirs_exist_ok=True)
    shutil.copy2("lccr_fast/c_api.pxd", package)
    for folder in (package, package / "_core"):
        (folder / "__init__.py").touch()
    return [package / "_core" / source.name for source in sorted(Path("src_cython").glob("*.pyx"))]


def extension(source: Path) -> Extension:
    kernels = sorted(glob("src_cython/kernel/*.c")) if source.stem == "support" else []
    return Extension(
        f"lccr_fast._core.{source.stem}",
        [source.as_posix(), *kernels],
        depends=(sorted(glob("src_cython/kernel/*.h")) if kernels else INTERFACES)
        + glob("lccr_fast/include/*.h"),
        include_dirs=["src_cython", "lccr_fast/include", numpy.get_include()],
        define_macros=[
            ("NPY_NO_DEPRECATED_API", "NPY_1_22_API_VERSION"),
            ("SEPARATE_ALLOCATIONS", str(int(CHECKED))),
        ],
    )


setup(
    cmdclass={"build_ext": BuildPortably},
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        [extension(source) for source in staged_sources()],
        include_path=[f"{BUILD}/cython"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            # No object of the core changes once it is made, and each call has memory of its own.
            "freethreading_compatible": True,
        },
    ),
)
