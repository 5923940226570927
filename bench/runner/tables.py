"""Reads the files of bench/tables, and picks the rows that a command line names.

`#` starts a comment, and each other line is one of these:

    PROGRAM FIGURE TARGET NAME ARG...
        A row. `scythe-PROGRAM NAME ARG...` prints FIGURE, and its median over the best peer's may
        be at most TARGET. For worst_ms, TARGET bounds the figure itself, in the best run.
    mean TARGET
        Bounds the geometric mean of the ratios, when the whole table is run.
    growth TARGET
        Also runs each row with a tenth of its first ARG, and bounds how many times more than the
        peer's its time has grown since.
    against private
        The ratio is over Scythe's own figure for NAME without its suffix, in place of a peer's.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

BENCH = Path(__file__).resolve().parent.parent
NAMES = ("peers", "private", "shared", "state", "large", "processes")


class BadInput(Exception):
    """Nothing can be measured until the user mends this."""


@dataclass(frozen=True)
class Row:
    program: str
    figure: str
    target: float
    name: str
    arguments: tuple[int, ...]

    @property
    def base(self) -> str:
        """The name without the suffix that says how Scythe does it."""
        return self.name.partition("-")[0]

    @property
    def suffix(self) -> str:
        return self.name.partition("-")[2]

    @property
    def label(self) -> str:
        return " ".join([self.name, *map(str, self.arguments)])

    @property
    def is_absolute(self) -> bool:
        return self.figure == "worst_ms"


@dataclass
class Table:
    name: str
    rows: list[Row] = field(default_factory=list)
    mean_target: float | None = None
    growth_target: float | None = None
    against_private: bool = False


def read_line(table: Table, words: list[str]) -> None:
    match words:
        case []:
            pass
        case ["mean", target]:
            table.mean_target = float(target)
        case ["growth", target]:
            table.growth_target = float(target)
        case ["against", "private"]:
            table.against_private = True
        case [program, figure, target, name, *arguments]:
            table.rows.append(Row(program, figure, float(target), name, tuple(map(int, arguments))))
        case _:
            raise ValueError("expected PROGRAM FIGURE TARGET NAME ARG...")


def read(name: str) -> Table:
    table, path = Table(name), BENCH / "tables" / f"{name}.rows"
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
        try:
            read_line(table, line.partition("#")[0].split())
        except ValueError as error:
            raise BadInput(f"{path}:{number}: {error}") from error
    return table


def find_rows(table: Table, word: str) -> list[Row]:
    """With sizes that no row has, each figure of the workload takes the target of its first row."""
    name, colon, sizes = word.partition(":")
    named = [row for row in table.rows if row.name == name]
    if not colon:
        return named
    if not all(size.isdecimal() for size in sizes.split(",")):
        raise BadInput(f"{word}: sizes are whole numbers, as in cycles:3,900000")
    arguments = tuple(map(int, sizes.split(",")))
    resized: dict[str, Row] = {}
    for row in named:
        resized.setdefault(row.figure, replace(row, arguments=arguments))
    return [row for row in named if row.arguments == arguments] or list(resized.values())


def choose(words: list[str]) -> list[Table]:
    """Returns the tables to run, each with only the rows to run."""
    names = [name for name in NAMES if name in words or "all" in words]
    tables = [read(name) for name in names or NAMES]
    row_words = [word for word in words if word not in (*NAMES, "all")]
    if not row_words:
        return tables
    chosen: dict[str, list[Row]] = {table.name: [] for table in tables}
    for word in row_words:
        holders = [table for table in tables if find_rows(table, word)]
        if not holders:
            raise BadInput(f"{word} is neither a table nor a row of {', '.join(chosen)}")
        for table in holders if names else holders[:1]:
            chosen[table.name] += [row for row in find_rows(table, word) if row not in chosen[table.name]]
    return [replace(table, rows=chosen[table.name], mean_target=None) for table in tables if chosen[table.name]]
