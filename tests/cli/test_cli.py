"""The command line, as a user meets it."""

import csv
import inspect
import io
import json
import math
import os
import shlex
import subprocess
import sys
import warnings
from dataclasses import fields
from pathlib import Path

import pytest
from paths import ROOT

import lccr_fast as lf
import lccr_fast.studies
from lccr_fast.behaviour import lag, markov
from lccr_fast.cli import flags, main
from lccr_fast.cli.advice import with_flags
from lccr_fast.cli.running import _COMMANDS, parser
from lccr_fast.errors import mention, option_name, suggest

MICE = lf.datasets.deermice()
TWO_LISTS = "A,B,count\n1,0,30\n0,1,20\n1,1,10\n"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def process(*words, encoding="utf-8", **settings):
    command, environment = (
        [sys.executable, "-m", "lccr_fast", *words],
        os.environ | {"PYTHONIOENCODING": encoding},
    )
    return subprocess.run(command, env=environment, cwd=ROOT, stderr=subprocess.PIPE, **settings)


def test_the_published_estimate(run):
    assert "N = 1089, se 32.6, 95% interval 1038 – 1181" in run("fit meningitis --classes 2")
    result = strict(run("fit meningitis --classes 2 --json"))
    assert [round(result[key]) for key in ("n", "N", "N_se", "lower", "upper", "loglik")] == [
        *(944, 1089, 33, 1038, 1181, -2759)
    ]
    assert result["flags"] == []
    (row,) = csv.DictReader(io.StringIO(run("fit meningitis --classes 2 --csv")))
    assert float(row["N"]) == result["N"]


def test_what_is_not_finite_is_null_and_flagged(run):
    Path("apart.csv").write_text("A,B,count\n1,0,30\n0,1,20\n")
    result = strict(run("fit apart.csv --json"))
    assert [result[key] for key in ("N", "N_se", "upper")] == [None] * 3
    assert "unbounded" in result["flags"]
    assert "--penalty" not in result["explanations"]["unbounded"]  # nobody was caught twice
    assert "--penalty" in strict(run("fit deermice --model Mtb --json"))["explanations"]["unbounded"]
    result = strict(run("fit deermice --model Mb --level 0.9999999 --json"))
    assert (result["upper"], result["flags"]) == (None, ["unbounded"])


@pytest.mark.parametrize(
    ("words", "model", "options"),
    [
        ("--model mbh --penalty", lf.Logit.named("Mbh"), {"penalty": True}),
        ("--main same --behaviour ever 'lag(2)'", lf.Logit(main="same", behaviour=["ever", lag(2)]), {}),
        ("--main 'markov(1, ever=True)' --fixed-size 50", lf.Logit(main=markov(1, ever=True)), {"N": 50}),
        (
            "--interactions y1:y2 y2:y3 --interactions-by none --likelihood conditional",
            lf.LogLinear(interactions=["y1:y2", "y2:y3"], interactions_by=None),
            {"likelihood": "conditional"},
        ),
        (
            "--main same --covariates 'sex + t' --occasion-covariates t=1,2,3,4,5,7 --fixed sex=-0.5",
            lf.LogLinear(
                main="same",
                covariates="sex + t",
                occasion_covariates={"t": [1, 2, 3, 4, 5, 7]},
                fixed={"sex": -0.5},
            ),
            {},
        ),
    ],
)
def test_flags_give_the_librarys_fit(run, words, model, options):
    result, fit = strict(run(f"fit deermice --json {words}")), model.fit(MICE, **options)
    assert (result["model"], result["N"], result["loglik"]) == (model.to_dict(), fit.N, fit.loglik)


def test_every_option_of_the_library_has_a_flag():
    def reached(group):
        return {flag.option for flag in group}

    reading = reached(flags.COLUMNS + flags.FILE) - {"covariate_columns"} | {"path", "covariates"}
    assert reading == set(inspect.signature(lf.read).parameters)
    assert reached(flags.MODEL) >= {field.name for field in fields(lf.Logit) + fields(lf.LogLinear)}
    assert reached(flags.FITTING) == set(inspect.signature(lf.Logit().fit).parameters) - {
        "data",
        "N",
        "start",
        "progress",  # --quiet
    }


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("pass " + suggest(lists=["A", "b c"], counts=None) + ".", "pass --lists A 'b c' --no-counts."),
        ("pass " + suggest(covariates=[], header=False), "pass --covariate-columns --no-header"),
        (suggest(separator="\t") + " or " + suggest(header=...), "--separator tab or --header"),
        ("pass " + suggest(lists=["-a", "$(b)"]), "pass --lists=-a --lists='$(b)'"),
        ("column 'counts=3' and " + option_name("skip_rows"), "column 'counts=3' and --skip-rows"),
        (suggest(covariates="a + b") + mention(" in Python"), "--covariates 'a + b'"),
        ("no flag is " + suggest(kind="parametric"), "no flag is kind='parametric'"),
    ],
)
def test_advice_is_given_as_flags(message, shown):
    assert with_flags(message) == shown


def test_following_the_advice_reads_the_file(run):
    Path("cases.csv").write_text("A,B,how many\nobs,un,30\nun,obs,20\nobs,obs,10\n")
    advice = run("describe cases.csv", 1).rpartition(" pass ")[2]
    assert "--marks un obs" in advice
    assert strict(run(f"describe cases.csv --json {advice}"))["n"] == 60


def test_a_gap_and_a_warning_are_worded_with_flags(run, capsys):
    Path("gap.csv").write_text("A,B,mass\n1,0,2.5\n0,1,\n1,1,3.5\n1,1,4.5\n")
    error = run("fit gap.csv --covariates mass", 1)
    assert "Fit with --gaps estimate, " in error and " --drop-missing mass would assume" in error
    Path("long.csv").write_text("id,occasion\na,1\na,2\nb,4\n")
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert main(["describe", "long.csv"]) == 0
    assert "name all occasions in --lists if" in capsys.readouterr().err


def test_a_model_that_fails_in_a_search_is_explained_with_flags(run):
    command = "select meningitis --classes 1 2 --main free --interactions none --estimator empirical-bayes"
    assert "--likelihood class-conditional" in run(command, 1)
    command += " --likelihood class-conditional"
    assert "use --main rasch" in run(command)
    assert "use --main rasch" in strict(run(f"{command} --json"))["models"][-1]["error"]


def test_every_shared_file_opens_unaided_or_as_advised(capsys, shared):
    for path in (shared / "data").glob("*/*"):
        if main(["describe", str(path)]):
            advice = capsys.readouterr().err.rpartition(" pass ")[2]
            assert main(["describe", str(path), *shlex.split(advice)]) == 0


def test_reading_flags(run, monkeypatch):
    content = b"1;0;3;1,5;2\n0;1;2;2;4\n1;1;-99;3;9\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    words = "--no-header --names A B x u v --lists A,B --no-counts --decimal , --missing -99 --varying t=u,v"
    assert run(f"describe - --csv {words}").splitlines()[1:] == [
        "A,list,2,",
        "B,list,2,",
        "x,numeric,,1",
        "t,varying,,0",
    ]


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("fit meningitis --class 2", 2, "unrecognised arguments: --class"),
        ("fit meningitis --classes two", 2, "--classes"),
        ("fit deermice --covariates sex --covariates age", 2, "twice"),
        ("fit meningitis --n-init 0", 1, "--n-init must be a whole number"),
        ("fit meningitis --zero-class", 1, "--zero-class needs"),
        ("fit meningitis --nodes 5", 1, "needs --random-intercept\n"),
        ("fit meningitis --likelihood class-conditional --interval profile", 1, "use --interval lognormal"),
        ("fit meningitis --estimator empirical-bayes", 1, "--likelihood class-conditional"),
        ("simulate --params -30 -30 --lists 2 --size 5", 1, "raise --size"),
        ("fit meningitis --level 95", 1, "--level must be between"),
        ("fit meningitis --fixed-size 10", 1, "--fixed-size must be at least"),
        ("fit meningitis --random-state -1", 1, "2^64 - 1, not -1"),
        ("fit meningitis --hide-below 999 --report r.html", 1, "--hide-below 999 would"),
        ("fit deermice --fixed-size 50 --by sex", 1, "for its parts\n"),
        ("fit deermice --covariates 'sex +'", 1, "--covariates 'sex +' cannot be read"),
        ("fit deermice --covariates mass", 1, "--covariates names 'mass'"),
        ("fit deermice --interactions y1", 1, "as in --interactions A:B"),
        ("select deermice --models M0 --classes 2", 1, "so --classes cannot"),
        ("simulate --params 0 --lists 2 --size 5", 1, "--params needs 2 values"),
        ("fit meningitis --classes 101", 1, "limit of 100"),
        ("fit meningitus", 1, "neither a file nor"),
        ("fit .", 1, "cannot read"),
        ("fit", 1, "DATA"),
        ("fit meningitis --lists HSS NDS", 1, "bundled"),
        ("fit meningitis --json --csv", 1, "one of"),
        ("fit deermice --behaviour ever --interactions y1:y2", 1, "--interactions has no place"),
        ("fit deermice --behaviour 'print(1)'", 1, "is not a term"),
        ("fit meningitis --plot x.doc", 1, ".png"),
        ("fit meningitis --output x --save ./x", 1, "same file"),
        ("fit --load x --classes 2", 1, "--classes has no place with --load"),
        ("simulate --params 0 0 --lists 2", 1, "--size"),
        ("simulate meningitis --size 2.5", 2, "--size"),
    ],
)
def test_errors_are_one_line(run, command, status, message):
    assert message in run(command, status)
    assert not os.listdir()


def test_outputs_replace_nothing_unasked(run):
    Path("data.csv").write_text(TWO_LISTS)
    Path("out.json").write_text("mine")
    assert "--overwrite" in run("fit data.csv --save new.json --output out.json", 1)
    assert "the input" in run("fit data.csv --output data.csv --overwrite", 1)
    assert sorted(os.listdir()) == ["data.csv", "out.json"]
    assert run("fit data.csv --likelihood conditional --output out.json --overwrite") == ""
    assert strict(Path("out.json").read_text())["N"] == pytest.approx(40 * 30 / 10)


def test_save_load_plot_and_report(run):
    pytest.importorskip("matplotlib")
    text = run("fit meningitis --save fit.json --plot profile.png")
    assert run("fit --load fit.json --report report.html --plot r.svg --plot-kind residuals") == text
    assert Path("profile.png").read_bytes().startswith(b"\x89PNG")
    assert "Residuals" in Path("r.svg").read_text("utf-8")
    assert "N = 968" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize("command", ["describe", "fit", "simulate"])
def test_names_stay_text_in_csv(run, command):
    Path("data.csv").write_text(TWO_LISTS.replace("A,B", "=1+1,@x"))
    cells = [cell for row in csv.reader(io.StringIO(run(f"{command} data.csv --csv"))) for cell in row]
    assert any(cell.startswith("'=1+1") for cell in cells)
    assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_select(run):
    result = strict(run("select meningitis --classes 1 2 --main free --interactions none --json"))
    assert [(row["classes"], round(row["N"]), row["flags"]) for row in result["models"]] == [
        (2, 1092, []),
        (1, 969, ["poor_fit"]),
    ]
    assert round(result["N"]) == 1092 and result["criterion"] == "aic"
    rows = list(csv.DictReader(io.StringIO(run("select deermice --models M0 Mb --csv"))))
    assert [row["model"] for row in rows] == ["Mb", "M0"]
    assert "HSS, NDS, LIS, HIS" in run("select meningitis --classes 1 --interactions none")


def test_simulated_data_gives_back_its_coefficients(run):
    Path("people.csv").write_text("x,group\n0,a\n1,b\n2,a\n")
    model = "--main same --covariates 'x + group'"
    truth = "--lists 4 --size 1e5 --covariate-table people.csv --params main=-1 x=0.5 'group[T.b]=-0.3'"
    run(f"simulate {model} {truth} --output drawn.csv")
    assert run(f"simulate {model} {truth}") == Path("drawn.csv").read_text()
    assert run(f"simulate {model} {truth} --random-state 1") != Path("drawn.csv").read_text()
    result = strict(run(f"fit drawn.csv {model} --json"))
    assert math.isclose(result["N"], 1e5, rel_tol=0.01)
    assert [row["estimate"] for row in result["coefficients"]] == pytest.approx([-1, 0.5, -0.3], abs=0.03)


def test_study(run):
    words = "study --lists 3 --main same --params main=-1 --size 300 600 --replicates 40 --n-threads 1"
    truth = lf.studies.Truth(lf.LogLinear(main="same"), [-1], lists=3)
    expected = lf.study(truth, [300, 600], replicates=40, n_threads=1).summary()
    for _ in range(2):  # the second run resumes
        rows = strict(run(f"{words} --json --checkpoint run.npz"))["summary"]
        assert [row["bias"] for row in rows] == expected["bias"].tolist()
    run(
        f"{words} --fit-models truth Mt --fit-likelihood unconditional conditional "
        "--replicates-output each.csv"
    )
    assert len(Path("each.csv").read_text().splitlines()) == 1 + 2 * 2 * 2 * 40
    rows = strict(run("study deermice --covariates sex --within sex=1 --replicates 20 --profile none --json"))
    assert [row["interval"] for row in rows["summary"]] == ["wald", "lognormal"]
    assert 10 < rows["summary"][0]["mean_true_N"] < 25


def test_progress_goes_only_to_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for command in (["fit", "deermice"], ["select", "deermice", "--models", "M0"]):
        main(command)
        out, err = capsys.readouterr()
        assert "Fitting" in err
        assert "Fitting" not in out
        main([*command, "--quiet"])
        assert capsys.readouterr().err == ""


@pytest.mark.parametrize("name", _COMMANDS)
def test_the_examples_in_the_help_parse(run, name):
    examples = [
        line
        for line in run(f"{name} --help").replace("\\\n", "").splitlines()
        if line.startswith("  lccr-fast")
    ]
    assert len(examples) >= 2
    for example in examples:
        assert parser().parse_args(shlex.split(example)[1:]).command == name


@pytest.mark.parametrize("encoding", ["ascii", "cp437", "cp1252"])
def test_any_console_encoding(tmp_path, encoding):
    (tmp_path / "data.csv").write_text(TWO_LISTS.replace("A,B", "病院,é"), "utf-8")
    done = process("fit", str(tmp_path / "data.csv"), encoding=encoding, stdout=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, b"")
    assert f" {'–' if encoding == 'cp1252' else '-'} " in done.stdout.decode(encoding)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    done = process("fit", "meningitis", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_manuals_commands_run(run):
    pytest.importorskip("matplotlib")
    page = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    commands = [
        line.removeprefix("lccr-fast ") for line in page.splitlines() if line.startswith("lccr-fast ")
    ]
    assert {command.split()[0] for command in commands} == set(_COMMANDS)
    for command in commands:
        run(command)


def test_parts_of_the_population(run):
    expected = lf.Logit.named("Mb", covariates="sex").fit(MICE).population(["sex", "age"], 0.9)
    command = "fit deermice --model Mb --covariates sex --by sex age --level 0.9"
    result = strict(run(f"{command} --json"))
    assert [tuple(row["part"].values()) for row in result["population"]] == list(expected.index)
    assert [row["upper"] for row in result["population"]] == list(expected["upper"])
    assert sum(row["N"] for row in result["population"]) == pytest.approx(result["N"])
    rows = list(csv.DictReader(io.StringIO(run(f"{command} --csv"))))
    assert [float(row["lower"]) for row in rows] == pytest.approx(list(expected["lower"]))
    assert f"{expected['upper'].iloc[-1]:.1f}" in run(command).splitlines()[-1]
    assert "--interval" in run(f"{command} --interval wald", 1)


def test_a_slip_in_a_flag_gets_a_hint(run):
    assert "is --behaviour meant?" in run("fit deermice --behavior ever", 2)
    assert "in quotes" in run("fit deermice --covariates sex + age", 2)


@pytest.mark.filterwarnings("ignore:.* replicates say little")
def test_totals_and_pools(run):
    truth = lf.LogLinear().fit(lf.datasets.meningitis())
    tables = {(k, site): truth.simulate(random_state=10 * k + site) for k in range(3) for site in range(2)}
    lines = [f"{','.join(truth.data.lists)},count,linkage,site"]
    for (k, site), table in tables.items():
        lines += [",".join(map(str, [*row, k, site])) for row in table.to_frame().to_numpy()]
    Path("long.csv").write_text("\n".join(lines))
    totals = [lf.total([truth.model.fit(tables[k, site]) for site in range(2)]) for k in range(3)]
    source = f"long.csv --lists {' '.join(truth.data.lists)}"

    def limits(command):
        result = strict(run(f"{command} --json"))
        return pytest.approx((result["lower"], result["upper"]))

    assert lf.pool(totals).confint() == limits(f"fit {source} --by-stratum site --by-replicate linkage")
    assert totals[1].confint(0.9) == limits(f"fit {source} --by-stratum site --where linkage=1 --level 0.9")
    for site in range(2):
        run(f"fit {source} --where linkage=0 site={site} --save {site}.json --quiet")
    assert totals[0].confint() == limits("total 0.json 1.json")
    rows = list(
        csv.DictReader(io.StringIO(run(f"select {source} --models Mt M0 --by-replicate linkage --csv")))
    )
    assert [(row["row"], row["name"]) for row in rows] == [("pooled", ""), *(("replicate", k) for k in "012")]
    failed = run(f"fit {source} --by-stratum site --by-replicate linkage --covariates site", 1)
    assert "in replicate 0, 2 of the 2 parts" in failed and "--covariates" in failed
    assert "given twice" in run("total 0.json 0.json", 1)
    assert "same file" in run("pool 0.json 1.json --output 1.json --overwrite", 1)
    assert "--save has no place" in run(f"fit {source} --by-stratum site --save all.json", 1)
