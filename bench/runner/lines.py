"""The lines that are printed as a table runs. bench/chart reads those of `peers`."""

from .measure import Failed, Outcome, Result
from .tables import Table


def heading(table: Table) -> str:
    return f"== {table.name}"


def result(table: Table, it: Result) -> str:
    width = max(len(row.label) for row in table.rows)
    what = f"{it.row.label:{width}}  {it.row.figure:11}"
    if isinstance(it, Failed):
        return f"{it.verdict:21} {what} {it.why}"
    details = [f"{who} {figure:.4g} ({it.peaks[who]:.0f} MiB)" for who, figure in it.figures.items()]
    if it.growth:
        details.append(f"growth {it.growth.value:.2f} of {it.growth.target:g}")
    if not it.memory.met:
        details.append(f"memory over {it.memory.target:.0f} MiB")
    return f"{it.verdict:6} {it.score.value:6.2f} of {it.score.target:<4} {what} {'  '.join(details)}"


def mean(outcome: Outcome) -> str:
    """Empty if the table has no ratios."""
    score, table = outcome.mean, outcome.table
    if score is None:
        return ""
    words = f"geometric mean {'of growth ' if table.growth_target else ''}{score.value:.2f}"
    if table.mean_target:
        words += f", {'within' if score.met else 'over'} its target of {score.target}"
    if len(outcome.ratios) < len(outcome.results):
        words += ", without the rows that failed"
    return words


def summary(outcome: Outcome) -> str:
    names = ", ".join(missed.row.label for missed in outcome.missed)
    misses = f"{len(outcome.missed)} of {len(outcome.results)} rows missed{': ' if names else ''}{names}"
    return "; ".join(filter(None, [mean(outcome), misses]))
