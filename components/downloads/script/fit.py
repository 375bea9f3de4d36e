"""The calls of the Fit view."""

from collections.abc import Iterator

from components.downloads.script.calls import has_no_numbers, reproduces
from components.downloads.script.code import SCENARIO, Name, block, call, plot, result
from components.state.comparison import plan_of
from components.state.context import Context
from components.state.counts import FILE, Source, corrections, source_of
from components.views.fit import counts, plan, results, setup
from qcore.errors import InputError

has_no_numbers(setup.DATED_INTERVENTIONS, setup.SETUP, counts.COUNTS)


@reproduces(results.RESULTS)
def _fit(context: Context) -> Iterator[str]:
    if (source := source_of(context)) is None:
        raise InputError("There are no counts yet. Give the page some, and export this again.")
    yield from _reading(context, source)
    yield "print(cases)"
    asked = plan_of(context, [source])
    yield from result(
        "fitted", "fit", SCENARIO, Name("cases"),
        observe=asked.series[0].observe,
        free=plan.free_names(context),
        likelihood=context[plan.LIKELIHOOD],
        start=asked.start,
        reporting=None if asked.series[0].reporting == 1 else asked.series[0].reporting,
        scale=None if asked.scale == 1 else asked.scale,
        between=asked.between if any(asked.between) else None,
    )  # fmt: skip
    yield plot("fitted", log=context[plan.LOG])


def _reading(context: Context, source: Source) -> Iterator[str]:
    """Name an uploaded file, and embed counts that have none."""
    file = context.upload(FILE)
    options = {name: x for name, x in corrections(context).items() if file and x != {}}
    if file and file.name:
        yield "# Put your file of counts in the folder where you run this, or give its path here."
        yield call("cases = qcore.read_cases", file.name, **options)
        return
    if source.sample:
        yield "# These counts are simulated, and no real outbreak's."
        yield block("COUNTS", source.sample.csv)
    elif file:
        yield block("COUNTS", file.content.decode(errors="replace"))
    yield "with TemporaryDirectory() as folder:"
    yield '    path = Path(folder, "counts.csv")'
    yield "    path.write_bytes(COUNTS.encode())"
    yield "    " + call("cases = qcore.read_cases", Name("path"), **options)
