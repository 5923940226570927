"""Writes outcomes as the tables of docs/performance.md. Bold is a miss."""

from collections.abc import Callable

from . import lines
from .measure import Measured, Outcome, Result, Score
from .programs import OURS

Cells = Callable[[Measured], list[str]]

FAILED = "**failed**"
PEER_HEADINGS = {OURS: "Scythe", "go": "Go", "erlang": "Erlang", "jvm": "JVM", "boehm": "Boehm"}
MODE_HEADINGS = {"": "Private", "shared": "Shared", "2": "Shared by two processes", "state": "State over private"}
UNITS = {"seconds": "s", "sleep_cpu_s": "s of CPU", "bytes_each": "B", "stalled_ms": "ms", "p99_us": "µs late"}


def bold_if_missed(text: str, score: Score) -> str:
    return text if score.met else f"**{text}**"


def ratio(score: Score) -> str:
    return bold_if_missed(f"{score.value:.2f}" if score.value < 3 else f"{score.value:.1f}", score)


def amount(value: float, figure: str) -> str:
    unit = UNITS[figure]
    digits = 0 if unit in ("B", "ms") or value >= 10 else 2 if value >= 0.1 else 3
    return f"{value:,.{digits}f} {unit}"


def both_peaks(it: Measured) -> str:
    return "(" + bold_if_missed(f"{it.peaks[OURS]:,.0f}/{it.peaks['go']:,.0f}", it.memory) + ")"


def grid(headings: list[str], rows: list[list[str]]) -> str:
    head, *body = ("| " + " | ".join(cells) + " |" for cells in [headings, *rows])
    return "\n".join([head, "|---" * len(headings) + "|", *body])


def contestant(it: Measured, who: str) -> str:
    if who not in it.figures:
        return ""
    peak = f"{it.peaks[who]:,.0f}"
    return f"{amount(it.figures[who], it.row.figure)} ({bold_if_missed(peak, it.memory) if who == OURS else peak})"


def by_contestant(results: list[Result], contestants: list[str]) -> str:
    """A line for each row, and a column for each contestant."""

    def cells(it: Result) -> list[str]:
        if isinstance(it, Measured):
            return [*(contestant(it, who) for who in contestants), ratio(it.score)]
        return [*("" for _ in contestants), FAILED]

    headings = ["Workload", *(PEER_HEADINGS[who] for who in contestants), "Ratio", "Target"]
    return grid(headings, [[f"`{it.row.label}`", *cells(it), str(it.row.target)] for it in results])


def by_mode(results: list[Result], cells: Cells, more_headings: list[str]) -> str:
    """A line for each shape, and for each mode a column and then those of `more_headings`."""
    modes = [mode for mode in MODE_HEADINGS if any(it.row.suffix == mode for it in results)]
    blank = ["" for _ in more_headings]
    shapes: dict[tuple[str, int], dict[str, list[str]]] = {}
    for index, it in enumerate(results):
        repeat = sum(earlier.row.name == it.row.name for earlier in results[:index])  # at other sizes
        line = shapes.setdefault((it.row.base, repeat), {})
        line[it.row.suffix] = cells(it) if isinstance(it, Measured) else [FAILED, *blank]
    headings = [heading for mode in modes for heading in (MODE_HEADINGS[mode], *more_headings)]
    rows = [
        [f"`{name}`", *(cell for mode in modes for cell in line.get(mode, ["", *blank]))]
        for (name, _), line in shapes.items()
    ]
    return grid(["Shape", *headings], rows)


def ratio_cells(it: Measured) -> list[str]:
    return [f"{ratio(it.score)} of {it.score.target} {both_peaks(it)}"]


def wait_cells(it: Measured) -> list[str]:
    wait = bold_if_missed(f"{it.score.value:.1f} ms", it.score)
    return [f"{wait} {both_peaks(it)}", ratio(it.growth) if it.growth else ""]


# The tables that are shown together, and how, in the order of the page.
LAYOUTS: list[tuple[tuple[str, ...], Callable[[list[Result]], str]]] = [
    (("private", "shared"), lambda results: by_mode(results, ratio_cells, [])),
    (("state",), lambda results: by_mode(results, ratio_cells, [])),
    (("large",), lambda results: by_mode(results, wait_cells, ["Growth"])),
    (("peers",), lambda results: by_contestant(results, list(PEER_HEADINGS))),
    (("processes",), lambda results: by_contestant(results, [OURS, "go"])),
]


def render(outcomes: list[Outcome]) -> str:
    paragraphs = []
    for names, layout in LAYOUTS:
        shown = [outcome for outcome in outcomes if outcome.table.name in names]
        if shown:
            paragraphs.append(layout([result for outcome in shown for result in outcome.results]))
            paragraphs += [f"`{one.table.name}`: {lines.mean(one)}." for one in shown if one.mean]
    return "\n\n".join(paragraphs)
