"""Damaged files raise only the library's errors. For a long run, run this file with a number of seconds."""

import contextlib
import importlib.util
import io
import itertools
import random
import sys
import time
import traceback
import warnings
import zipfile
from unittest import mock

import pandas as pd

from lccr_fast.errors import DataWarning, InputError
from lccr_fast.readers import chunked_text, delimited, read

TEXTS = [
    b"A,B,C,count\n1,0,0,12\n0,1,0,35\n0,0,1,7\n1,1,0,12\n1,1,1,3\nTotal,,,69\n",
    b'Title\n\nid;y1;y2;sex;mass\n1;x;;f;1,5\n2;;x;m;2.000,5\n3;x;x;"f";NA\n4;x;;m;3\n',
    b"ch n age\n0110 3 1.5\n1000 2 2.5\n0001 1 3.25\n",
    b"id,list,mass,seen\na,1,2.5,1\nb,2,3,0\na,2,4,1\nb,1,5,1\n",
    b"/* two */\n0110 3 0 1.5;\n1000 2 4 -2;\n/* 3 */ 0001 0 1 .25;\n",
    b"n\nNA\n1\n2\n3\n4\n5\n6\n7\n",
    b"g\t01\t10\t11\nf\t5\t6\t7\nm\t8\t9\t2\n",
    b"y,A,B,g\nNA,un,un,a\n4,obs,un,a\n5,un,obs,a\n6,obs,obs,a\n",
    b"id,list,session\n0,29-May-24,a\n0,29-May-24,a\n0,29-May-24,a\n"
    b"7,1/6/24 8:00,a\n7,29-May-24,b\n8,1/6/24,b\n",
    b"id,A,B\nb1,2024-05-29,\nb1,,3 May 2024\nb2,2024-05-29,NA\nb3,,2024-01-01\n",
    b"A,B,g\n" + b"1,0,a\n0,1,b\n1,1,a\n" * 20,
    b"A,B,mass,n\n" + b"1,0,2.5,3\n0,1,1.25,4\n1,1,,12\n" * 15,
]
TOKENS = [
    *(bytes([byte]) for byte in b"01,;\t \n\r\"'.-#x|\0\xff\xe9"),
    *(
        word.encode()
        for word in ("NA", "inf", "1e999", "9" * 30, "1.000", "/*", "*/", "Total", "sep=", "²", "１", "İ")
    ),
    *(
        b"\n\n",
        b",,,",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"count",
        b"ch",
        b"True",
        b" kg",
        b"-1",
        b"\xe2\x80\xa8",
    ),
]
OPTIONS = {
    "lists": [["A", "B"], ["y1", "y2"], ["1", "2"], list("abcd")],
    "counts": [None, "n", "count", "y"],
    "history": ["ch", "A"],
    "unit": ["id", "g"],
    "where": [{"g": "a"}, {"session": ["a"]}],
    "exclude": [{"id": "0"}, {"g": ["a", "b"]}],
    "captured": ["seen"],
    "table": ["first-slowest", "first-fastest"],
    "marks": [["un", "obs"], ["", "x"], ["1", "2"]],
    "blank_is_unseen": [True],
    "covariates": [[], ["mass"]],
    "categorical": [["mass"], ["g"]],
    "varying": [["y"]],
    "missing": [["2.5"], ["f"]],
    "drop_missing": [["mass"]],
    "format": ["text", "inp"],
    "encoding": ["utf-16", "cp1251", "idna", "hex"],
    "separator": [",", "space", "."],
    "decimal": [",", "."],
    "header": [True, False, 2, 900],
    "names": [list("ABC"), ["x"], []],
    "skip_rows": [[1], [2, 3]],
    "groups": [1, 3, ["a", "b"], []],
}


def binary_files():
    frame, files = pd.read_csv(io.BytesIO(TEXTS[-1]), nrows=4).assign(g=list("abab")), []
    for library, write in (("openpyxl", frame.to_excel), ("pyarrow", frame.to_parquet)):
        if importlib.util.find_spec(library):
            write(stream := io.BytesIO(), index=False)
            files.append(stream.getvalue())
    return files


def damage(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([0, 1, 1, 2, 3, 8])):
        at, size = rng.randrange(len(content) + 1), rng.choice([0, 0, 1, 1, 2, 9, 200])
        other = rng.choice(TEXTS)[rng.randrange(20) :][: rng.randrange(30)]
        content[at : at + size] = rng.choice(
            [b"", rng.choice(TOKENS), rng.choice(TOKENS), other, rng.randbytes(size)]
        )
    return bytes(content)


def damage_sheet(content, rng):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, damage(old.read(name), rng) if "sheet1" in name else old.read(name))
    return stream.getvalue()


def run_case(seed, binaries):
    """Whether the damaged file of this seed loads."""
    rng = random.Random(seed)
    content = rng.choice(binaries if binaries and rng.random() < 0.08 else TEXTS)
    content = (damage_sheet if content.startswith(b"PK") and rng.random() < 0.7 else damage)(content, rng)
    options = {
        name: rng.choice(OPTIONS[name]) for name in rng.sample(list(OPTIONS), rng.choice([0, 0, 1, 2]))
    }
    if rng.random() < (0.7 if content.startswith(b"id,") else 0.02):
        options |= {"unit": "id", "occasion": "list"}
    with warnings.catch_warnings(), contextlib.ExitStack() as patches:
        if rng.random() < 0.3:  # as a long file is read
            patches.enter_context(mock.patch.object(delimited, "SHORT_BYTES", 0))
            patches.enter_context(
                mock.patch.multiple(chunked_text, PIECE_BYTES=rng.choice([40, 200]), FOOT_BYTES=8)
            )
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DataWarning)
        try:
            data = read(io.BytesIO(content), **options)
        except InputError:
            return False
        assert data.n > 0
        assert data.histories.max(axis=1).tolist() == [1] * len(data.histories)
        assert all(len(values) == len(data.histories) for values in data.covariates.values())
        assert "Lists:" in data.describe()
        return True


def test_damaged_files():
    binaries = binary_files()
    loaded = sum(run_case(seed, binaries) for seed in range(1500))
    assert 100 < loaded < 1400


def test_occasions_numbered_in_superscripts_are_put_in_order():
    data = read(io.StringIO("id,occasion\na,t³\na,t¹\nb,t²\nc,t¹\n"), unit="id", occasion="occasion")
    assert data.lists == ("t¹", "t²", "t³")


if __name__ == "__main__":
    binaries, end, failures = binary_files(), time.monotonic() + float(sys.argv[1]), 0
    for cases, seed in enumerate(itertools.count(int(time.time()) * 1000), 1):
        try:
            run_case(seed, binaries)
        except Exception as error:
            failures += 1
            frames = traceback.extract_tb(error.__traceback__)
            where = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            print(f"{where.name}:{where.lineno} {error!r:.100} seed {seed}", flush=True)
        if time.monotonic() > end:
            print(f"{cases:,} cases, {failures} failures")
            sys.exit(failures > 0)
