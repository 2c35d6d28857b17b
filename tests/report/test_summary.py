"""A fit as text and HTML."""

import base64
import math
import sys
from html.parser import HTMLParser

import pytest

import lccr_fast as lf
from lccr_fast.report.wording import aligned, decimal, size

MENINGITIS = lf.datasets.meningitis()
HOSTILE = ["<script>alert(1)</script>", "=1+1", '"><img src=x onerror=y>\x1b[2J']


def table(counts, lists):
    histories = [[int(bit) for bit in f"{k:0{len(lists)}b}"] for k in range(1, 2 ** len(lists))]
    return lf.CaptureData.from_arrays(histories, counts, lists=lists)


def line(text, start):
    (found,) = [" ".join(row.split()) for row in text.splitlines() if row.startswith(start)]
    return found


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


def test_summary_has_the_published_estimate_and_how_it_was_made():
    text = lf.LogLinear(2).fit(MENINGITIS).summary()
    assert line(text, "N =") == "N = 1089, se 32.6, 95% interval 1038 – 1181 (profile likelihood)"
    assert line(text, "Lists") == "Lists HSS, NDS, LIS, HIS (4 in all)"
    assert line(text, "Counts") == "Counts column 'count'"
    assert line(text, "Log-likelihood") == "Log-likelihood -2759.1930"
    assert line(text, "AIC").startswith(f"AIC {2 * 2759.193 + 18:.2f}")
    assert line(text, "BIC") == f"BIC {2 * 2759.193 + 9 * math.log(944):.2f}"
    assert line(text, "Flag") == "Flags none"
    assert lf.instruction_set() in line(text, "Computed")
    assert repr(text) == str(text)


def test_an_infinite_coefficient_has_no_standard_error():
    fit = lf.LogLinear(2).fit(lf.datasets.uk_trafficking())
    text = fit.summary()
    assert "N = 25,501, se 4828, 95% interval 18,092 – 43,969" in text
    assert line(text, "class1.main.LA") == "class1.main.LA -inf infinite"
    assert fit.explanations["boundary"] in " ".join(text.split())


def test_an_unidentified_fit_gives_no_point():
    text = lf.LogLinear(interactions=["A:B"]).fit(table([20, 30, 10], ["A", "B"])).summary()
    assert line(text, "N ").startswith("N is not identified: 95% interval 60 – infinity")
    assert "Missed" not in text
    assert line(text, "A:B").endswith(("undetermined", "infinite"))


def test_an_infinite_estimate_is_called_so():
    text = lf.LogLinear().fit(table([20, 30, 0], ["A", "B"])).summary()
    assert line(text, "N ").startswith("N has no finite estimate")
    assert "– infinity" in text
    assert "nan" not in text


@pytest.mark.parametrize(
    ("options", "start", "words"),
    [
        ({"N": 1200}, "N =", "N = 1200, fixed"),
        ({"penalty": True}, "Penalty", "Chao's bound"),
        ({"information": "expected"}, "Information", "expected information"),
        ({"likelihood": "class-conditional"}, "N =", "log-normal"),
        ({"likelihood": "conditional", "method": "em"}, "Likelihood", "conditional, maximised by EM"),
    ],
)
def test_unusual_settings_are_stated(options, start, words):
    assert words in line(lf.LogLinear().fit(MENINGITIS, **options).summary(), start)


def test_covariates_used_unused_and_fixed():
    text = lf.Logit(main="same", covariates="sex", fixed={"sex": 1}).fit(lf.datasets.deermice()).summary()
    assert line(text, "Covariates") == "Covariates sex"
    assert line(text, "Not used") == "Not used age, weight"
    assert line(text, "sex") == "sex 1.0000 fixed"


def test_a_limit_that_is_infinite_only_at_a_higher_level_is_flagged():
    fit = lf.Logit.named("Mb").fit(lf.datasets.deermice())
    assert not fit.flags
    text = fit.summary(0.9999999)
    assert "– infinity" in text
    assert "no upper limit" in line(text, "Flag unbounded")


def test_numbers_and_columns():
    assert [size(N) for N in (9999.4, 9999.6, 2e20, math.inf)] == ["9999", "10,000", "2e+20", "infinity"]
    assert [decimal(x) for x in (-0.0, 1.23456e-7, 12.5, math.nan)] == ["0.0000", "1.23e-07", "12.5000", ""]
    assert aligned([["病院", "1"], ["e\u0301", "22"]], "<>") == ["病院   1", "e\u0301     22"]


def test_names_stay_text_and_the_report_stands_alone(tmp_path):
    pytest.importorskip("matplotlib")
    fit = lf.LogLinear(2).fit(table([80, 60, 30, 90, 35, 28, 60], HOSTILE))
    fit.report(tmp_path / "report.html", title="</title><script>")
    report = Page((tmp_path / "report.html").read_text("utf-8"))
    assert "\x1b" not in fit.summary()
    for page in (report, Page(fit._repr_html_())):
        assert HOSTILE[0] in page.text
        assert "N is not identified" in page.text
        assert not {tag for tag, _ in page.tags} & {"script", "link", "a", "iframe"}
        assert not any("onerror" in attributes for _, attributes in page.tags)
    images = [attributes["src"].partition(",") for tag, attributes in report.tags if tag == "img"]
    assert [(kind, base64.b64decode(png)[1:4]) for kind, _, png in images] == [
        ("data:image/png;base64", b"PNG")
    ] * 4
    assert f"lccr_fast{lf.__version__}" in report.text


def test_a_report_says_why_a_picture_is_missing_and_overwrites_only_when_asked(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "lccr_fast.report.canvas", raising=False)
    monkeypatch.delitem(vars(lf.report), "canvas", raising=False)
    fit, path = lf.LogLinear().fit(MENINGITIS), tmp_path / "report.html"
    path.write_text("mine")
    with pytest.raises(lf.InputError, match="overwrite=True"):
        fit.report(path)
    assert path.read_text() == "mine"
    fit.report(path, overwrite=True)
    assert path.read_text("utf-8").count("not drawn, because plots need Matplotlib") == 4
