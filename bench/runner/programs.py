"""Builds the peers, and knows the command by which each contestant runs a row."""

import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from .tables import BENCH, BadInput, Row

Command = list[str]

OURS = "scythe"
FLOOR = "by-hand"  # C with manual frees: shown, but never the rival

GO_FOLDERS = {"bench": "peers", "shapes": "everyday", "savina": "processes"}

# Go runs everything. These run the workloads of scythe-bench that suit them.
OTHER_PEERS = {
    "erlang": {"pingpong", "ring", "skynet", "fanin", "idle", "trees", "pipeline"},
    "jvm": {"trees", "cycles", "graph", "latency"},
    "boehm": {"trees", "cycles", "graph", "latency"},
    FLOOR: {"trees", "cycles", "latency"},
}


def peers_of(row: Row) -> list[str]:
    return ["go", *(peer for peer, names in OTHER_PEERS.items() if row.program == "bench" and row.base in names)]


class Programs:
    def __init__(self, build: Path, scratch: Path) -> None:
        self._build = build
        self._scratch = scratch

    def prepare(self, rows: Iterable[Row]) -> None:
        """Builds just the peers that these rows need, so that no compiler runs between measurements."""
        for program, peer in sorted({(row.program, peer) for row in rows for peer in peers_of(row)}):
            if not self._path_of_ours(program).is_file():
                raise BadInput(f"{self._path_of_ours(program)} is missing; ./dev bench builds it")
            try:
                subprocess.run(self._compile(program, peer), stdout=sys.stderr, check=True)
            except (OSError, subprocess.CalledProcessError) as error:
                raise BadInput(f"cannot build the {peer} peer: {error}") from error

    def commands(self, row: Row) -> dict[str, Command]:
        """Scythe's command, and then each peer's."""
        # In scythe-shapes the suffix gives the number of processes too, so its twin needs it.
        name = row.name if row.program == "shapes" else row.base
        theirs = {peer: [*self._start(row, peer), name, *map(str, row.arguments)] for peer in peers_of(row)}
        return {OURS: self.ours(row)} | theirs

    def ours(self, row: Row) -> Command:
        return [str(self._path_of_ours(row.program)), row.name, *map(str, row.arguments)]

    def _path_of_ours(self, program: str) -> Path:
        return self._build / "bin" / f"scythe-{program}"

    def _compile(self, program: str, peer: str) -> Command:
        sources, made = BENCH / GO_FOLDERS[program], f"{self._scratch}/{program}-{peer}"
        cc = ["cc", "-O2", "-pthread", f"{sources}/workloads.c", "-o", made]
        return {
            "go": ["go", "build", "-o", made, *map(str, sorted(sources.glob("*.go")))],
            "erlang": ["erlc", "-o", str(self._scratch), f"{sources}/workloads.erl"],
            "jvm": ["javac", "-d", str(self._scratch), f"{sources}/Workloads.java"],
            "boehm": [*cc, "-DBOEHM", "-lgc"],
            FLOOR: [*cc, "-Wl,--no-as-needed", "-lmimalloc"],
        }[peer]

    def _start(self, row: Row, peer: str) -> Command:
        if peer == "erlang":
            erl = ["erl", "+P", "4000000", "-noshell", "-env", "ERL_CRASH_DUMP_SECONDS", "0"]
            return [*erl, "-pa", str(self._scratch), "-run", "workloads", "main"]
        if peer == "jvm":
            collector = "Shenandoah" if row.base == "latency" else "Parallel"  # low pauses, or throughput
            return ["java", f"-XX:+Use{collector}GC", "-cp", str(self._scratch), "Workloads"]
        return [f"{self._scratch}/{row.program}-{peer}"]
