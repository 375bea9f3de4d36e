"""The calls of the Fit view."""

from collections.abc import Iterator

from components.downloads.script.calls import has_no_numbers, reproduces
from components.downloads.script.code import SCENARIO, Name, block, call, plot, result
from components.state.comparison import plan_of
from components.state.context import Context
from components.state.counts import Source, corrections, file_of, sources_of
from components.views.fit import chart, counts, plan, results, setup
from qcore.errors import InputError

has_no_numbers(setup.SETUP, counts.COUNTS)


@reproduces(results.RESULTS)
def _fit(context: Context) -> Iterator[str]:
    if not (sources := sources_of(context)):
        raise InputError("There are no counts yet. Give the page some, and export this again.")
    variables = [Name("cases" + f"_{x.slot.number}" * (x is not sources[0])) for x in sources]
    yield from _files(context, sources[0])
    for source, variable in zip(sources, variables, strict=True):
        yield from _reading(context, source, variable)
        yield f"print({variable})"
    asked = plan_of(context, sources)
    series = dict(zip(asked.cases, variables, strict=True))
    yield from result("fitted", "fit", SCENARIO, series, **plan.keywords(context, asked))
    baseline = context.query.get(plan.BASELINE)
    yield plot("fitted", log=context[plan.LOG], baseline=baseline in chart.BASELINES and baseline)


def _files(context: Context, first: Source) -> Iterator[str]:
    """Embed the first series' counts if they have no file, and otherwise say where files go."""
    file = file_of(context, first.slot)
    if first.sample:
        yield "# These counts are simulated, and no real outbreak's."
        yield block("COUNTS", first.sample.csv)
    elif file and not file.name:
        yield block("COUNTS", file.content.decode(errors="replace"))
    else:
        yield "# Put your file of counts in the folder where you run this, or give its path here."


def _reading(context: Context, source: Source, variable: str) -> Iterator[str]:
    file = file_of(context, source.slot)
    options = {name: x for name, x in corrections(context, source.slot).items() if file and x != {}}
    if file and file.name:
        yield call(f"{variable} = qcore.read_cases", file.name, **options)
        return
    yield "with TemporaryDirectory() as folder:"
    yield '    path = Path(folder, "counts.csv")'
    yield "    path.write_bytes(COUNTS.encode())"
    yield "    " + call(f"{variable} = qcore.read_cases", Name("path"), **options)
