"""Every draw of the Uncertainty view, with its results or the reason why it failed."""

from components.panel import Context, Download, File
from components.table import Cell, Table, table_csv
from components.views.uncertainty.sampled import sampled


def _draws(context: Context) -> File:
    found = sampled(context)
    spread, draws = found.spread, found.spread.draws
    results = {f"result.{name}": values for name, values in spread.measures.items()}
    failures = {"failure": spread.failures}
    if found.comparison:
        baseline = found.comparison.baseline
        results |= {f"baseline.{name}": values for name, values in baseline.measures.items()}
        failures["baseline.failure"] = baseline.failures
    rows: list[list[Cell]] = [
        [
            draws.seed,
            k + 1,
            *inputs,
            *(values[k] for values in results.values()),
            *(reasons.get(k, "") for reasons in failures.values()),
        ]
        for k, inputs in enumerate(draws.values.tolist())
    ]
    table = Table("", ["seed", "draw", *draws.names, *results, *failures], rows)
    return File(f"{context.model.id or 'model'}-draws.csv", table_csv(table).encode("utf-8-sig"))


DOWNLOADS = (Download("draws", "", _draws),)
