"""Builds two extensions against the installed lccr_fast, as another package would."""

from Cython.Build import cythonize
from setuptools import Extension, setup

import lccr_fast

folders = [lccr_fast.get_include()]
setup(
    ext_modules=[
        Extension("in_c", ["in_c.c"], include_dirs=folders),
        *cythonize([Extension("in_cython", ["in_cython.pyx"], include_dirs=folders)]),
    ]
)
