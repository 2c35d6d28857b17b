"""Compare models, and average their estimates.

examples:
  lccr-fast select meningitis
  lccr-fast select cases.csv --classes 1 2 --interactions stepwise --criterion bic --plot models.png
  lccr-fast select deermice --models M0 Mt Mb Mh --csv
"""

from __future__ import annotations

import math

from ..report.exports import share_records
from ..report.summary import columns_used, labelled
from ..report.wording import IGNORES_SEARCH
from . import combined, flags, inputs
from .advice import with_flags
from .console import working
from .flags import SEVERAL, SWITCH, Arguments, flag
from .output import Output, output_flags, plot_flag, records_of, report_flags, save_plot, table_of

# fmt: off
_SEARCH = [
    flag("--models", "NAME", "compare only these, such as M0 Mt Mb Mh", **SEVERAL),
    flag("--classes", "H", "the numbers of classes to try (default 1 2 3)", type=int, **SEVERAL),
    flag("--main", "KIND", "the main effects to try: free, same, rasch, 'markov(1)', ...", **SEVERAL),
    flag("--interactions", None, "how to search pairs of lists", choices=["auto", "all", "stepwise", "none"]),
    flag("--behaviour", "TERM", "the effects of the past to try, such as none ever previous", **SEVERAL),
    flag("--random-intercept", None, "also try a normal effect of the unit", **SWITCH),
    flag("--no-random-intercept", None, "do not", dest="random_intercept", action="store_false"),
    flag("--membership", "FORMULA", "the formulas to try for the class weights, or none", **SEVERAL),
    flag("--covariates", "FORMULA", "the formulas to try for capture, or none", **SEVERAL),
    flag("--criterion", None, "what ranks and weights the models (default aic)", choices=["aic", "bic"]),
    flags.LEVEL,
]
# fmt: on
_TOP = flag("--top", "K", "the number of models in the text and the plot (default 10)", type=flags.count)
FLAGS = flags.data_flags() | {
    "search": _SEARCH,
    "fitting": flags.FITTING + combined.BY_COLUMNS,
    "output": output_flags(_TOP, *report_flags(), plot_flag("N across the models")),
}


def run(arguments: Arguments) -> Output:
    from ..report import plots
    from ..results.selection import errors_of, shares_of_average
    from ..studies import select

    options, top = flags.given(arguments, _SEARCH + flags.FITTING), arguments.get("top", 10)
    for name in options.keys() & {"main", "behaviour"}:
        options[name] = [inputs.term(word) for word in options[name]]
    if combined.is_wanted(arguments):
        return combined.from_columns(arguments, options.pop("models", None), options)
    data = inputs.data_from(arguments)
    with working("Fitting"):
        selection = select(data, **options)
    errors = errors_of(selection)
    table = selection.table.assign(error=list(map(with_flags, errors)))
    save_plot(lambda: plots.models(table, most=top, average=(selection.N, *selection.confint())), arguments)
    if "report" in arguments:
        hide_below, overwrite = arguments.get("hide_below"), "overwrite" in arguments
        selection.report(arguments["report"], hide_below=hide_below, overwrite=overwrite)

    def text() -> str:
        summary = selection.summary(top)
        for error in set(errors):
            summary = summary.replace(f": {error}\n", f": {with_flags(error)}\n")
        return "\n".join([summary, "", *labelled(columns_used(data))])

    def record() -> Arguments:
        lower, upper = selection.confint()
        models = records_of(table)
        for row, model in zip(models, selection.models, strict=True):
            row.update(flags=row["flags"].replace(",", " ").split(), options=model.to_dict())
        return {
            "estimate": "model average",
            "N": selection.N,
            "lower": lower,
            "upper": upper,
            "flags": ["unbounded"] * math.isinf(upper),
            "level": selection.level,
            "n": data.n,
            "best": {key: models[0][key] for key in ("model", "N", "lower", "upper", "flags")}
            | {"note": IGNORES_SEARCH},
            "completeness": share_records(shares_of_average(selection)),
            "criterion": selection.criterion,
            "lists": data.lists,
            "models": models,
        }

    return Output(text, record, lambda: table_of(table))
