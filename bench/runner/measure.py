"""Runs a row's contestants in turn, and judges the figures."""

import math
import statistics
import subprocess
from dataclasses import dataclass, replace

from .programs import FLOOR, OURS, Command, Programs
from .tables import Row, Table

PRIVATE = "private"  # the contestant that `against private` adds
PATIENCE = 300  # seconds for one run: only a hang takes so long
TIMED_OUT = 124  # the exit status of timeout(1)
MEMORY_FACTOR, MEMORY_ALLOWANCE = 2, 32  # the bound is twice the leanest peer's peak, plus 32 MiB


class RunFailed(Exception):
    pass


@dataclass(frozen=True)
class Run:
    check: str
    figures: dict[str, float]
    peak: float  # resident MiB


@dataclass(frozen=True)
class Score:
    """A number, and the most that it may be."""

    value: float
    target: float

    @property
    def met(self) -> bool:
        return self.value <= self.target


@dataclass(frozen=True)
class Measured:
    row: Row
    figures: dict[str, float]  # by contestant
    peaks: dict[str, float]
    score: Score
    memory: Score
    growth: Score | None

    @property
    def verdict(self) -> str:
        if not self.score.met:
            return "MISS"
        if self.growth and not self.growth.met:
            return "GROWTH"
        return "ok" if self.memory.met else "MEMORY"


@dataclass(frozen=True)
class Failed:
    row: Row
    why: str
    verdict = "FAIL"


Result = Measured | Failed
Runs = dict[str, list[Run]]  # by contestant


@dataclass(frozen=True)
class Outcome:
    table: Table
    results: list[Result]

    @property
    def ratios(self) -> list[float]:
        """What the mean is taken of: the growths if the table has them, and else the rows' ratios."""
        measured = [result for result in self.results if isinstance(result, Measured)]
        growths = [result.growth.value for result in measured if result.growth]
        return growths or [result.score.value for result in measured if not result.row.is_absolute]

    @property
    def mean(self) -> Score | None:
        if not self.ratios:
            return None
        value = statistics.geometric_mean(self.ratios) if min(self.ratios) > 0 else 0.0
        return Score(value, self.table.mean_target or math.inf)

    @property
    def missed(self) -> list[Result]:
        return [result for result in self.results if result.verdict != "ok"]

    @property
    def met(self) -> bool:
        return not self.missed and (self.mean is None or self.mean.met)


def run_once(who: str, command: Command) -> Run:
    """A program's last line is `NAME check=CHECK KEY=VALUE...`."""
    timed = ["time", "--quiet", "--format", "\n%M", "timeout", "--foreground", str(PATIENCE), *command]
    done = subprocess.run(timed, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    complaint, _, peak_kib = done.stderr.rstrip().rpartition("\n")
    if done.returncode == TIMED_OUT:
        raise RunFailed(f"{who} took over {PATIENCE} s")
    if done.returncode:
        first_line = (complaint.strip() or done.stdout.strip()).partition("\n")[0]
        raise RunFailed(f"{who} ended with status {done.returncode}: {first_line}")
    last_line = done.stdout.rstrip().rpartition("\n")[2]
    try:
        words = dict(word.split("=") for word in last_line.split()[1:])
        check = words.pop("check")
        return Run(check, {key: float(value) for key, value in words.items()}, int(peak_kib) / 1024)
    except (KeyError, ValueError) as error:
        raise RunFailed(f"{who} printed {last_line!r}") from error


def run_in_turn(heats: list[dict[str, Command]], rounds: int) -> list[Runs]:
    """Each round runs every command once, so that a slow minute of the machine falls on all alike."""
    all_runs: list[Runs] = [{who: [] for who in heat} for heat in heats]
    for _ in range(rounds):
        for heat, runs in zip(heats, all_runs):
            for who, command in heat.items():
                runs[who].append(run_once(who, command))
            checks = sorted({(who, run.check) for who in runs for run in runs[who]})
            if len({check for _, check in checks}) > 1:
                raise RunFailed("the checks differ: " + ", ".join(map(" ".join, checks)))
    return all_runs


def summarize(runs: Runs, figure: str, best: bool = False) -> dict[str, float]:
    """Each contestant's median, or its best."""
    for who in runs:
        if any(figure not in run.figures for run in runs[who]):
            raise RunFailed(f"{who} printed no {figure}")
    values = {who: [run.figures[figure] for run in runs[who]] for who in runs}
    return {who: min(values[who]) if best else statistics.median(values[who]) for who in runs}


def best_peer(values: dict[str, float]) -> float:
    return min(value for who, value in values.items() if who not in (OURS, PRIVATE, FLOOR))


def divide(ours: float, theirs: float) -> float:
    if theirs <= 0:
        raise RunFailed("the checks agree, but the figures are too small to compare")
    return ours / theirs


def ratio(figures: dict[str, float]) -> float:
    return divide(figures[OURS], figures[PRIVATE] if PRIVATE in figures else best_peer(figures))


def judge(table: Table, row: Row, runs: list[Runs]) -> Measured:
    # A pause of the machine's own can only lengthen the longest wait, so the best run is the truest.
    figures = summarize(runs[0], row.figure, best=row.is_absolute)
    score = Score(figures[OURS] if row.is_absolute else ratio(figures), row.target)
    peaks = {who: statistics.median(run.peak for run in theirs) for who, theirs in runs[0].items()}
    memory = Score(peaks[OURS], MEMORY_FACTOR * best_peer(peaks) + MEMORY_ALLOWANCE)
    growth = None
    if table.growth_target is not None:
        large, small = (ratio(summarize(heat, "seconds")) for heat in runs)
        growth = Score(divide(large, small), table.growth_target)
    return Measured(row, figures, peaks, score, memory, growth)


def measure(table: Table, row: Row, programs: Programs, rounds: int) -> Result:
    heats = [programs.commands(row)]
    if table.against_private:
        heats[0][PRIVATE] = programs.ours(replace(row, name=row.base))
    if table.growth_target is not None:
        size, *others = row.arguments
        heats.append(programs.commands(replace(row, arguments=(size // 10, *others))))
    try:
        return judge(table, row, run_in_turn(heats, rounds))
    except RunFailed as error:
        return Failed(row, str(error))
