"""The package that the tests import has all the files that its users need."""

from pathlib import Path

import pytest

import lccr_fast as lf

SOURCE, INSTALLED = Path(__file__).resolve().parents[1] / "lccr_fast", Path(lf.__file__).resolve().parent


def files(folder):
    paths = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {
        path.relative_to(folder).as_posix() for path in paths if path.suffix not in (".pyc", ".so", ".pyd")
    }


@pytest.mark.skipif(SOURCE == INSTALLED, reason="the package was imported from the checkout")
def test_every_file_of_the_package_is_installed_and_no_other():
    assert files(INSTALLED) == files(SOURCE)


def test_types_and_the_c_api_are_declared():
    assert {"py.typed", "c_api.pxd"} <= files(INSTALLED)
    assert {f"_core/{path.stem}.pyi" for path in SOURCE.parent.glob("src_cython/*.pyx")} <= files(INSTALLED)
    assert Path(lf.get_include(), "lccr_fast.h").is_file()
