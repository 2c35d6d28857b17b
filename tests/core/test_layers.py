"""import-linter cannot read Cython, so this holds the core's modules to the order in docs/contributing.md."""

import re

from paths import ROOT

CORE = ROOT / "src_cython"
ORDER = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "contributing.md").read_text("utf-8"), re.M)


def test_the_map_has_every_module():
    assert {path.stem for path in CORE.glob("*.p??")} == set(ORDER)


def test_a_module_cimports_only_from_those_above_it():
    for place, module in enumerate(ORDER):
        for path in [*CORE.glob(f"{module}.p??"), *CORE.glob(f"{module}/*.pxi")]:
            used = set(re.findall(r"^from \.(\w+) cimport", path.read_text("utf-8"), re.M))
            assert used <= set(ORDER[:place]), path
