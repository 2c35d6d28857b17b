"""read() on text as people save it, in every layout."""

import ast
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import SHARED

from lccr_fast.errors import DataWarning, InputError, LimitError
from lccr_fast.readers import chunked_text, delimited, read

pytestmark = pytest.mark.filterwarnings("error::lccr_fast.errors.DataWarning")

CLEAN = "A,B,C,count\n1,0,0,1200\n0,1,0,35\n0,0,1,7\n1,1,0,12\n1,1,1,3\n"
HISTORIES = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 1, 1]]
COUNTS = [1200, 35, 7, 12, 3]
STRINGS = "ch,count\n100,1200\n010,35\n001,7\n110,12\n111,3\n"


def load(content, **options):
    return read(io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options)


def suggested(error):
    """The options at the end of an error message."""
    call = ast.parse(f"f({re.findall(r'pass (.*)$', str(error))[0]})", mode="eval").body
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}


def spelt(no, yes):
    rows = [
        ",".join([*(yes if bit else no for bit in bits), str(n)])
        for bits, n in zip(HISTORIES, COUNTS, strict=True)
    ]
    return "\n".join(["A,B,C,count", *rows])


SAME_TABLE = {
    "bom": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    **{
        f"ending {end!r}": CLEAN.replace("\n", end) for end in ("\r", "\r\n", ",\n", "\n\n", "\n,,,\n", " \n")
    },
    **{
        f"separator {mark!r}": CLEAN.replace(",", mark)
        for mark in (";", "\t", " ", "   ", "|", " , ", "\xa0,")
    },
    **{
        f"marks {pair}": spelt(*pair)
        for pair in [("", "x"), ("", "1"), ("no", "YES"), ("N", "y"), ("FALSE", "True"), ("0.0", "1.0")]
    },
    **{
        f"thousands {n}": CLEAN.replace("1200", n)
        for n in ('"1,200"', "1 200", "1\u202f200", "1'200", "1.2e3")
    },
    "thousands with semicolons": CLEAN.replace(",", ";").replace("1200", "1.200"),
    "title": "Cases by source, 2020\n\n" + CLEAN,
    "year as title": "2020,,,\n" + CLEAN,
    "title over spaces": "Cases of the year by source\n" + CLEAN.replace(",", " "),
    "metadata": "Site,North\nYear,2020\n" + CLEAN,
    "two headings": "Source,,,Cases\n" + CLEAN,
    "comments": "# made by: someone, somewhere, on, a, day\n" + CLEAN + "# end\n",
    "commented header": "# " + CLEAN,
    "units": CLEAN.replace("count\n", "count\n0/1,0/1,0/1,(people)\n"),
    "long note": CLEAN + "ab" * 50_000 + " c\n",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "labelled total": CLEAN + "Total,,,1257\n",
    "column sums": CLEAN + "3,3,2,1257\n",
    "weighted sums": CLEAN + "1215,50,10,1257\n",
    "bare total": CLEAN + ",,,1257\n",
    "total and note": CLEAN + "\nTOTAL,3,2,1257\n\nSource: the registry\n",
    "R row names": '"A" "B" "C" "count"\n'
    + "".join(f'"{i}" {row.replace(",", " ")}\n' for i, row in enumerate(CLEAN.split()[1:], 1)),
    "pandas index": pd.read_csv(io.StringIO(CLEAN)).to_csv(),
    "lists called x, y and t": CLEAN.replace("A,B,C,count", "x,y,t,n"),
    "lists called by year": CLEAN.replace("A,B,C", "2001,2002,2003"),
    "lists called by number": CLEAN.replace("A,B,C", "1,2,3"),
    "strings": STRINGS,
    "guarded strings": re.sub(r"\n(\d)", r"\n'\1", STRINGS),
    "strings by another name": STRINGS.replace("ch", "code"),
    "strings and total": STRINGS + "Total,1257\n",
    "strings and bare total": STRINGS + ",1257\n",
}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_an_ordinary_file_reads_as_the_clean_one(name):
    data = load(SAME_TABLE[name])
    assert (data.histories.tolist(), data.counts.tolist()) == (HISTORIES, COUNTS)


ASKED = {
    "unnamed counts": (CLEAN.replace("count", "y"), {"counts": "y"}),
    "no header": (CLEAN.partition("\n")[2], {"counts": "column4"}),
    "strings with no header": (STRINGS.partition("\n")[2], {"counts": "column2"}),
    "own marks": (spelt("un", "obs"), {"marks": ["un", "obs"]}),
    "dashes": (spelt("-", "x"), {"marks": ["-", "x"]}),
    "lost zeros": ("ch,n\n100,1200\n10,35\n1,7\n110,12\n111,3\n", None),
    "blank among zeros": (CLEAN.replace("0,1,0,35", ",1,0,35"), {"blank_is_unseen": True}),
    "wrong total": (CLEAN + "Total,,,1300\n", {"skip_rows": [7]}),
    "a trait": (
        "A,B,C,sex,n\n1,0,0,1,1200\n0,1,0,0,35\n0,0,1,1,7\n1,1,0,0,12\n1,1,1,0,3",
        {"lists": list("ABC")},
    ),
    "never alone": ("A,B,C,D,n\n1,0,0,1,1200\n0,1,0,0,35\n0,0,1,0,7\n1,1,0,0,12\n1,1,1,0,3", None),
}


@pytest.mark.parametrize("name", ASKED)
def test_a_doubt_is_asked_and_the_suggestion_settles_it(name):
    content, expected = ASKED[name]
    with pytest.raises(InputError) as caught:
        load(content)
    options = suggested(caught.value)
    assert expected in (None, options)
    data = load(content, **options)
    assert (data.histories.tolist(), data.counts.tolist()) == (HISTORIES, COUNTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1,0,0,1200", "1,O,0,1200"), "column 'B', row 2: 'O'"),
        (CLEAN.replace("1,0,0,1200", "?,?,?,?"), "row 2"),
        (CLEAN.replace("1,1,1,3", "1,1,2,3"), "column 'C', row 6: '2'"),
        (CLEAN.replace("0,0,1,7", "0,0,NA,7"), "column 'C', row 4"),
        (CLEAN.replace("1200", "1.200"), "'1.200' is ambiguous.*decimal=','"),
        (CLEAN.replace("1200", "1,200"), "row 2 has 5 cells"),
        (CLEAN.replace("35", "3.5"), "row 3.*whole number"),
        (CLEAN[:-5], "row 6"),
        (CLEAN.replace("0,1,0", '"0,1,0'), "row 3 opens a quote"),
        (CLEAN.replace("C", "A"), "'A' more than once"),
        (CLEAN + CLEAN, "row 7"),
        (CLEAN.replace(",", " ").replace("0 1 0", "1 0"), "row 3 has 3 cells"),
        (STRINGS.replace("100,1200", "100,about 9"), "row 2"),
        (STRINGS.replace("100,", "1O0,"), "row 2"),
        (STRINGS.replace("010", "0100"), "row 3.*3 occasions"),
        (STRINGS.replace("111,3", "1-1,3"), "row 6"),
        ("A,B,n\n1,0,1\n1,1,2\n0,1,1\n1,1,2\n", "may count a row's captures"),
        ("A,B,g,n\n1,0,a,1\n1,0,b,2\n1,0,Total,3\n0,1,a,4\n0,1,Total,4\n0,1,b,0\n", "count twice"),
        ("A,B,w\n1,0,1.5\n1,0,<2\n1,1,3.5\n0,1,4\n", r"row 3: '<2' is not a number.*categorical=\['w'\]"),
        ('A,B,size\n1,0,"1,500"\n1,0,12\n0,1,9\n', "ambiguous"),
        ("A,B\n", "no units"),
        ("", "empty"),
        ("a,b\nfoo,bar\nbaz,qux\n", "two lists"),
        (b"A,B\n1,\x000\n", "line 2 has a NUL"),
        ("Больница,B\n1,0\n0,1\n".encode("cp1251"), "encoding="),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "not a readable xls"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_paths_and_streams(tmp_path):
    (path := tmp_path / "my cases.csv").write_text(CLEAN)
    assert read(path).description == (
        "Read from 'my cases.csv'. A column for each list; lists ['A', 'B', 'C']; "
        "counts from column 'count'; covariates []."
    )
    assert read(str(path)).n == read(io.StringIO(CLEAN)).n == 1257
    for bad in (tmp_path, tmp_path / "absent.csv", 3):
        with pytest.raises(InputError):
            read(bad)


def test_european_file():
    text = "Hôpital;Lab  report;poids;ville\noui;non;1.234,5;Nîmes\nnon;oui;2,250; Pau\noui;oui;-0,5;Pau\n"
    with pytest.warns(DataWarning, match="Hôpital.*encoding='cp1252'"):
        data = load(text.encode("cp1252"))
    assert data.lists == ("Hôpital", "Lab report")
    assert data.covariates["poids"].tolist() == [1234.5, 2.25, -0.5]
    assert list(data.covariates["ville"]) == ["Nîmes", "Pau", "Pau"]
    assert load(text.encode("mac_roman"), encoding="mac_roman").lists == data.lists


def test_a_stray_byte_does_not_turn_utf8_into_another_code_page():
    with pytest.raises(InputError, match="line 2 has a byte that is not UTF-8, unlike the text on line 3"):
        load(b"A,B,town\n1,0,Pau\xe9\n" + "0,1,Zürich\n1,1,Pau\n".encode())


@pytest.mark.parametrize("line", ['yes, "no", {}', ' "yes",no,{}'])
def test_spaces_before_cells_deep_in_a_long_file(line):
    rows = [f"no,yes,{k}.5" for k in range(30_000)]
    rows[20_000] = line.format(-1.5)
    data = load("A,B,x\n" + "\n".join(rows))
    assert data.histories.sum(axis=0).tolist() == [1, 29_999]
    assert data.covariates["x"][19_999:20_002].tolist() == [19_999.5, -1.5, 20_001.5]


def test_covariate_options():
    text = "y2,y1,age,zone,t1,t2\n1,0,30,1,.5,2\n\n0,1,-99,2,.6,3\n1,1,,10,.7,4\n1,0,41,2,.8,5\n"
    options = {"missing": ["-99"], "categorical": ["zone"], "varying": ["t"]}
    data = load(text, **options)
    assert (data.lists, data.histories[0].tolist()) == (("y1", "y2"), [0, 1])
    assert list(data.covariates["zone"].categories) == [1, 2, 10]
    assert data.covariates["t"][1].tolist() == [0.6, 3]
    with pytest.raises(InputError, match=r"missing in row 4 \(2 units"):
        data.require_complete(["age"])
    with pytest.warns(DataWarning, match="left out 2 units"):
        assert load(text, drop_missing=["age"], **options).n == 2
    assert list(load(text, covariates=["age"]).covariates) == ["age"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A,B,town\n1,0,Pau\n0,1,pau\n1,1,Pau\n", "'Pau' and 'pau'"),
        ("A,B,C\n" + "".join(",".join(f"{i:03b}") + "\n" for i in range(1, 8)), "lost its counts"),
        ("A,B,C,D\n" + "".join(",".join(f"{i:04b}") + "\n" for i in range(1, 12)), "lost its counts"),
        ("id,A,B\na,x,\nb,,\nc,x,x\nd,,x\n", "1 unit with an all-zero history"),
    ],
)
def test_warnings(content, message):
    with pytest.warns(DataWarning, match=message):
        load(content)


def test_no_header():
    assert load("1,0,1\n0,1,1\n1,1,0\n").n == load("101\n011\n110\n").n == 3
    assert load("0,1,2\n1,0,1\n0,1,1\n1,1,0\n").lists == ("0", "1", "2")
    assert load("1,0,5\n0,1,6\n", names=["A", "B", "count"]).n == 11
    assert load("0,1\n1,0\n0,1\n1,1\n", header=True).n == 3


def test_full_tables():
    column = "n\nNA\n" + "\n".join("1234567")
    with pytest.raises(InputError, match="table='first-slowest'"):
        load(column)
    slow, fast = load(column, table="first-slowest"), load(column, table="first-fastest", lists=list("ABC"))
    assert (slow.histories @ [4, 2, 1]).tolist() == (fast.histories @ [1, 2, 4]).tolist() == [*range(1, 8)]
    assert slow.counts.tolist() == fast.counts.tolist() == [*range(1, 8)]
    with pytest.raises(InputError, match="empty row"):
        load("n\n0\n1\n2\n\n4\n5\n6\n7\n", table="first-slowest")
    strata = load("sex,10,01,11\nf,5,6,7\nm,8,9,2\n")
    assert strata.to_frame().values.tolist()[2:4] == [[1, 1, 7, "f"], [1, 0, 8, "m"]]


def test_one_row_per_capture():
    text = "tag,night,sex,mass\n07,10,f,5.5\n7,2,,6\n07,2,f,5\n7,10,m,7\nb,2,m,8\n7,2,m,6\n"
    with pytest.raises(InputError, match="unit='tag', occasion='night'"):
        load(text)
    with (
        pytest.warns(DataWarning, match="1 repeated capture.*row 7"),
        pytest.warns(DataWarning, match="'07'"),
    ):
        data = load(text, unit="tag", occasion="night", lists=["2", "5", "10"])
    assert data.to_frame().values.tolist() == [[1, 0, 1, "f", 5], [1, 0, 1, "m", 6], [1, 0, 0, "m", 8]]
    assert list(data.covariates) == ["sex", "mass_first"]
    assert load("id,list\na,NGO\nb,police\na,Police\nc,police\n").histories.tolist() == [
        [1, 1],
        [0, 1],
        [0, 1],
    ]
    with pytest.raises(InputError, match="order"):
        load("id,d\na,1/2/2020\na,2/1/2020\n", unit="id", occasion="d")


def test_a_row_for_every_unit_and_occasion():
    text = "id,visit,found,effort\na,1,1,2.5\na,2,0,3\nb,2,1,4\nb,1,0,5\n"
    with pytest.raises(InputError, match="captured='found'"):
        load(text, unit="id", occasion="visit")
    data = load(text, unit="id", occasion="visit", captured="found")
    assert data.histories.tolist() == [[1, 0], [0, 1]]
    assert data.covariates["effort"].tolist() == [[2.5, 3], [5, 4]]


def test_limits():
    with pytest.raises(LimitError, match="600 lists"):
        load((",".join("10" * 300) + "\n") * 400 + '"the rest is never parsed,' + "0," * 900)
    with pytest.raises(LimitError, match="600 lists"):
        load("ch\n" + "01" * 300 + "\n" + "10" * 300)
    with pytest.raises(LimitError, match="513 lists"):
        read("never opened.csv", lists=[str(j) for j in range(513)])
    with pytest.raises(LimitError, match="2\\^53"):
        load(CLEAN.replace("1200", "1e17"))


def long_frame(rows=3000):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(1, 8, (rows, 1)) >> np.arange(3) & 1, columns=["A", "B", "C"])
    return frame.assign(
        count=rng.integers(1, 900, rows),
        x=rng.normal(size=rows).round(4),
        town=rng.choice(["a b", "c"], rows),
    )


@pytest.fixture
def in_pieces(monkeypatch):
    monkeypatch.setattr(delimited, "SHORT_BYTES", 0)
    monkeypatch.setattr(chunked_text, "PIECE_BYTES", 4096)


@pytest.mark.usefixtures("in_pieces")
@pytest.mark.parametrize(
    "options", [{}, {"sep": ";", "decimal": ","}, {"sep": " "}, {"quoting": 1}, {"lineterminator": "\r"}]
)
def test_a_long_file(options):
    frame = long_frame()
    frame.loc[2000, "x"] = np.nan
    data = load(frame.to_csv(index=False, na_rep="NA", **options))
    pd.testing.assert_frame_equal(data.to_frame().astype({"town": str}), frame, check_dtype=False)
    assert data.source_rows(2000) == 2002


@pytest.mark.usefixtures("in_pieces")
@pytest.mark.parametrize(
    "line",
    ["1,0,1,5,0.5,c,9", "1,0,1,1.000,0.5,c", "1,2,1,5,0.5,c", "1,0,1,5,oops,c", '1,0,1,5,0.5,"c', "1,0"],
)
def test_a_fault_deep_in_a_long_file(line):
    lines = long_frame().to_csv(index=False).splitlines()
    # One of these rows is the first of a piece.
    first_of_piece = 1 + next(chunked_text.split("\n".join(lines[1:]).encode(), 0)).count(b"\n")
    for at in (first_of_piece, 1500, 3001):
        if line.endswith('"c') and at == 3001:
            continue
        with pytest.raises(InputError, match=f"row {at + 1}"):
            load("\n".join([*lines[:at], line, *lines[at:]]))


@pytest.mark.usefixtures("in_pieces")
def test_a_long_file_keeps_leading_zeros():
    frame = long_frame()
    data = load("ch,zone\n" + "".join(f"0{a}{b}{c},{c}\n" for a, b, c in frame[["A", "B", "C"]].values))
    np.testing.assert_array_equal(data.histories[:, 1:], frame[["A", "B", "C"]])


@pytest.mark.usefixtures("in_pieces")
def test_a_long_file_whose_lines_repeat():
    frame = long_frame().drop(columns=["count", "x"])
    frame.loc[2500, "town"] = "a town whose name is longer than any at the top of the file"
    words = frame.replace({0: "no", 1: "yes"})
    for text in (frame.to_csv(index=False), words.to_csv(index=False, quoting=1, lineterminator="\r\n")):
        pd.testing.assert_frame_equal(load(text).to_frame().astype({"town": str}), frame, check_dtype=False)
    words.loc[2000, "B"] = "yes?"
    with pytest.raises(InputError, match="column 'B', row 2002"):
        load(words.to_csv(index=False))


@pytest.mark.usefixtures("in_pieces")
def test_a_long_file_with_names_blank_rows_and_totals():
    frame = long_frame()
    frame.insert(0, "case", [f"case {i}" for i in range(len(frame))])
    lines = frame.to_csv(index=False).splitlines()
    data = load("\n".join([*lines[:900], "", ",,,,,,", *lines[900:], f"Total,,,,{frame['count'].sum()},,"]))
    assert (data.n, list(data.covariates)) == (frame["count"].sum(), ["x", "town"])
    np.testing.assert_allclose(data.covariates["x"], frame["x"])


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    rows=st.lists(
        st.tuples(st.integers(1, 15), st.integers(2, 10**6), st.integers(-999, 999)), min_size=1, max_size=20
    ),
    separator=st.sampled_from(",;\t"),
    marks=st.sampled_from([("0", "1"), ("", "x"), ("No", "Yes"), ("F", "T")]),
    title=st.sampled_from(["", "A survey\n", "Survey 2\n\n"]),
)
def test_any_table_comes_back(rows, separator, marks, title):
    histories = [[code >> j & 1 for j in range(4)] for code, _, _ in rows]
    lines = [["a", "b", "c", "d", "freq", "z"]]
    for bits, (_, count, z) in zip(histories, rows, strict=True):
        lines.append(
            [*(marks[bit] for bit in bits), str(count), str(z / 4).replace(".", ".,"[separator == ";"])]
        )
    data = load(title + "\n".join(map(separator.join, lines)), lists=list("abcd"))
    assert data.histories.tolist() == histories
    assert list(zip(data.counts, data.covariates["z"] * 4, strict=True)) == [row[1:] for row in rows]


PUBLISHED = {
    "uk_trafficking.csv": (2744, 5),
    "meningitis.csv": (944, 4),
    "deermice.csv": (38, 6),
    "prinia.csv": (151, 19),
    "huggins89table1.csv": (18, 10),
    "greatcopper.csv": (45, 8),
    "hornedlizard.csv": (68, 14),
    "lizard.csv": (68, 30),
    "mouse.csv": (104, 5),
    "hare.csv": (68, 6),
    "hiv.csv": (1896, 4),
    "kosovo.csv": (4400, 4),
    "ned.csv": (8234, 6),
    "neworl.csv": (185, 8),
    "ukdat.csv": (2744, 6),
    "western.csv": (345, 5),
    "artificial_3.csv": (96, 3),
    "Diabetes.csv": (2069, 4),
    "HAV.csv": (271, 3),
    "ScotPWID.csv": (5670, 4),
    "spina.csv": (621, 3),
    "blackbear.csv": (47, 8),
    "golftees.csv": (162, 8),
    "edwardsandeberhardt.inp": (76, 18),
    "huggins.inp": (394, 7),
    "indcov1.inp": (3499, 8),
    "example.data.txt": (6000, 7),
    "mouse_groups.inp": (94, 4),
    "BorealToad_CaptureRecapture.csv": (137, 4),
    "PikeNYPartial1.csv": (57, 4),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_files(name):
    if (path := next(SHARED.glob(f"data/*/{name}"), None)) is None:
        pytest.skip("the published files are not here")
    warnings.simplefilter("ignore", DataWarning)  # pytest restores the filters
    try:
        data = read(path)
    except InputError as error:
        data = read(path, **suggested(error))
    assert (data.n, len(data.lists)) == PUBLISHED[name]
