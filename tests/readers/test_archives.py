"""Compressed files and archives, and what happens when a format's library is missing or fails."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import random
import sys
import time

import pandas as pd
import pytest
from written_files import ods, r, r_frame, rds, xls, xlsx, zipped

from lccr_fast import InputError, LimitError, _limits, read
from lccr_fast.readers.libraries import in_child

TEXT = b"A,B,count\n1,0,5\n0,1,6\n1,1,7\n"
ROWS = [["A", "B", "count"], [1, 0, 5], [0, 1, 6], [1, 1, 7]]


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a": data})]
)
def test_packed_tables(pack, monkeypatch):
    assert read(io.BytesIO(pack(TEXT))).n == read(io.BytesIO(pack(xlsx({"s": ROWS}))), sheet="s").n == 18
    with pytest.raises(InputError, match="not a readable"):
        read(io.BytesIO(pack(TEXT)[:-5]))
    with pytest.raises(LimitError, match="inside each other"):
        read(io.BytesIO(pack(pack(pack(pack(TEXT))))))
    monkeypatch.setattr(_limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(LimitError, match="unpacked"):
        read(io.BytesIO(pack(TEXT * 100)))


def test_the_name_inside_tells_a_mark_file(tmp_path):
    (tmp_path / "a.inp.gz").write_bytes(gzip.compress(b"10 5\n01 6\n11 7\n"))
    assert "MARK" in read(tmp_path / "a.inp.gz").describe()


def test_a_member_is_chosen():
    members = {"d/": "", "d/a.csv": TEXT, "__MACOSX/d/._a.csv": "\0", "README.txt": "Cases", "fit.R": "x"}
    assert "'d/a.csv'" in read(io.BytesIO(zipped(members))).describe()
    two = zipped(members | {"b.ods": ods({"2020": ROWS, "2021": ROWS[:3]})})
    with pytest.raises(InputError, match=r"sheet='d/a\.csv'"):
        read(io.BytesIO(two))
    assert [read(io.BytesIO(two), sheet=sheet).n for sheet in ("d/a.csv", "b.ods/2021")] == [18, 11]
    with pytest.raises(InputError, match=r"sheet='b\.ods/2020'"):
        read(io.BytesIO(two), sheet="b.ods")


@pytest.mark.parametrize(
    ("start", "library", "extra"),
    [(b"$FL2", "pyreadstat", "spss"), (b"RDX3\nX\n", "rdata", "r"), (b"\xd0\xcf\x11\xe0", "xlrd", "excel")],
)
def test_a_missing_library_is_named(start, library, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"pip install 'lccr_fast\[{extra}\]'"):
        read(io.BytesIO(start))


def misbehave(data):
    os._exit(9) if data == b"crash" else time.sleep(60)


def test_a_reader_that_crashes_or_never_ends_is_an_error(monkeypatch):
    with pytest.raises(InputError, match="stopped with code 9"):
        in_child(misbehave, "file", b"crash")
    monkeypatch.setattr(_limits, "PARSE_SECONDS", 0.2)
    with pytest.raises(InputError, match="had not ended"):
        in_child(misbehave, "file", b"hang")


def sound_file(format, folder):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    if format == "dta":
        frame.to_stata(folder / "a", write_index=False)
    elif format == "sav":
        pytest.importorskip("pyreadstat").write_sav(frame, folder / "a")
    elif format == "rds":
        return rds(r_frame(**{name: r(frame[name].tolist()) for name in frame}))
    else:
        return {"xls": xls, "ods": ods}[format]({"s": ROWS})
    return (folder / "a").read_bytes()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("format", "tries"), [("rds", 100), ("dta", 40), ("ods", 40), ("xls", 1), ("sav", 1)]
)
def test_damage_is_an_input_error(format, tries, tmp_path):
    sound, chance = sound_file(format, tmp_path), random.Random(0)
    assert read(io.BytesIO(sound)).n == 18
    with pytest.raises(InputError):
        read(io.BytesIO(sound[: len(sound) // 4 if format == "xls" else -20]))
    for _ in range(tries):
        damaged = bytearray(sound)
        damaged[chance.randrange(len(sound))] = chance.randrange(256)
        with contextlib.suppress(InputError):
            assert read(io.BytesIO(damaged)).n > 0
