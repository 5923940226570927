"""gdb commands for Scythe. Load them with `source scythe-gdb.py`.

They only read, so they work on core files too, and they need no debugging information.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator

import gdb
import gdb.unwinder

# What stack_switch leaves at a suspended stack pointer: registers by word, and the words in all.
SAVED = {
    "i386:x86-64": ({"r15": 1, "r14": 2, "r13": 3, "r12": 4, "rbx": 5, "rbp": 6, "pc": 7}, 8),
    "aarch64": ({"x29": 0, "x30": 1, "pc": 1, **{f"x{19 + i}": 2 + i for i in range(10)}}, 22),
}


def read(address: int, size: int = 8) -> int:
    return int.from_bytes(bytes(gdb.selected_inferior().read_memory(address, size)), "little")


def read_text(address: int) -> str:
    pointer = gdb.Value(address).cast(gdb.lookup_type("char").pointer())
    text = pointer.string(encoding="utf-8", errors="replace")
    return "".join(c if c.isprintable() else f"\\x{ord(c):02x}" for c in text)


def read_facts() -> dict[str, int]:
    """The table in actors/setup/runtime_list.c."""
    try:
        at = int(gdb.parse_and_eval("(unsigned long) &scy_debug_facts_"))
    except gdb.error:
        raise gdb.GdbError("This program has not loaded Scythe.") from None
    facts = {}
    while read(at):
        facts[read_text(read(at))] = read(at + 8)
        at += 16
    return facts


class Process:
    def __init__(self, facts: dict[str, int], record: int, thread: int | None) -> None:
        self.facts, self.record, self.thread = facts, record, thread
        self.id = self.get("id")

    def get(self, member: str, size: int = 8) -> int:
        return read(self.record + self.facts["process." + member], size)

    def is_parked(self) -> bool:
        return self.get("state", 1) == self.facts["RUN_PARKED"]

    def mailbox_depth(self) -> int:
        came = self.get("mailbox.reserved", 4) + self.get("mailbox.counted_in", 4)
        gone = self.get("mailbox.freed", 4) + self.get("mailbox.counted_out", 4)
        return (came - gone) % 2**32 + self.get("has_message", 1)

    def describe(self) -> str:
        words = read_text(self.get("name"))
        if self.get("flags", 1) & self.facts["PROCESS_IS_HANDLER"]:
            words += " (handler)"
        if self.is_parked():
            why = self.get("waiting_for", 1)
            words += ", waiting for " + read_text(read(self.facts["wait_texts"] + 8 * why))
            if self.facts["WAIT_TAG"] <= why <= self.facts["WAIT_IO"]:
                words += f" {self.get('waiting_on')}"
        return words

    def row(self) -> str:
        state = "waiting" if self.is_parked() else "running" if self.thread else "ready"
        memory = self.get("held_units", 4) * self.facts["HELD_UNIT"]
        return f"{self.id:12}  {state:7} {self.mailbox_depth():8} {memory:10}  {self.describe()}"


def records(facts: dict[str, int], collector: int) -> Iterator[int]:
    """A page that has never been used reads as zeros, as the id of a free record does."""
    page_size, block = facts["HEAP_PAGE_SIZE"], facts["PROCESS_BLOCK"]
    directory = read(collector + facts["collector.directory"])
    for number in range(read(collector + facts["collector.segment_count"], 4)):
        segment = read(directory + 8 * number)
        for index in range(1, facts["SEGMENT_PAGES"] if segment else 0):
            start = segment + index * page_size
            page = bytes(gdb.selected_inferior().read_memory(start, page_size))
            for offset in range(0, page_size - block + 1, block):
                if struct.unpack_from("<Q", page, offset + facts["process.id"])[0]:
                    yield start + offset


def runtimes() -> list[Iterator[Process]]:
    """The processes of each runtime, oldest runtime first."""
    facts = read_facts()

    def processes(runtime: int) -> Iterator[Process]:
        first, size = read(runtime + facts["scy_runtime.workers"]), facts["sizeof(worker)"]
        workers = range(first, first + size * read(runtime + facts["scy_runtime.worker_count"]), size)
        threads = {read(at + facts["worker.running"]): read(at + facts["worker.thread"]) for at in workers}
        for record in records(facts, read(runtime + facts["scy_runtime.collector"])):
            yield Process(facts, record, threads.get(record))

    found: list[Iterator[Process]] = []
    runtime = read(facts["first"])
    while runtime:
        found.insert(0, processes(runtime))
        runtime = read(runtime + facts["scy_runtime.next"])
    if not found:
        raise gdb.GdbError("No Scythe runtime is running.")
    return found


class FrameId:
    def __init__(self, sp: gdb.Value, pc: gdb.Value) -> None:
        self.sp, self.pc = sp, pc


class Splice(gdb.unwinder.Unwinder):
    """While `stack` is set, makes a suspended process look like the caller of the innermost frame."""

    def __init__(self) -> None:
        super().__init__("scythe")
        self.stack = 0

    def __call__(self, frame: gdb.PendingFrame) -> gdb.UnwindInfo | None:
        if not self.stack:
            return None
        stack, self.stack = self.stack, 0
        registers, words = SAVED[frame.architecture().name()]

        def value(register: str, number: int) -> gdb.Value:
            return gdb.Value(struct.pack("<Q", number), frame.read_register(register).type)

        info = frame.create_unwind_info(FrameId(value("sp", stack), frame.read_register("pc")))
        info.add_saved_register("sp", value("sp", stack + 8 * words))
        for register, index in registers.items():
            info.add_saved_register(register, value(register, read(stack + 8 * index)))
        return info


splice = Splice()
gdb.unwinder.register_unwinder(None, splice, replace=True)


def print_suspended(stack: int, options: str) -> None:
    """The first real frame is the selected thread's own, and is left out with those inlined in it."""
    gdb.invalidate_cached_frames()
    splice.stack = stack
    try:
        frame, own = gdb.newest_frame(), 1
        while frame.type() == gdb.INLINE_FRAME:
            frame, own = frame.older(), own + 1
        lines = gdb.execute("backtrace " + options, to_string=True).splitlines()
        start = next((i for i, line in enumerate(lines) if line.startswith(f"#{own} ")), len(lines))
        print("\n".join(lines[start:]))
    finally:
        splice.stack = 0
        gdb.invalidate_cached_frames()


def print_running(handle: int, options: str) -> None:
    selected = gdb.selected_thread()
    thread = gdb.selected_inferior().thread_from_handle(struct.pack("<Q", handle))
    if not thread:
        raise gdb.GdbError("It is running, on one of the threads named scy-worker.")
    thread.switch()
    try:
        print(f"It is running on thread {thread.num}.")
        gdb.execute("backtrace " + options)
    finally:
        selected.switch()


class Scythe(gdb.Command):
    """Look at Scythe's processes."""

    def __init__(self) -> None:
        super().__init__("scythe", gdb.COMMAND_STATUS, prefix=True)


class Processes(gdb.Command):
    """List the processes, with what each waits for, its mailbox depth and its unshared bytes."""

    def __init__(self) -> None:
        super().__init__("scythe processes", gdb.COMMAND_STATUS)

    def invoke(self, arguments: str, from_tty: bool) -> None:
        for processes in runtimes():
            print(f"{'id':>12}  {'state':7} {'mailbox':>8} {'memory':>10}  name")
            for process in processes:
                print(process.row())


class Backtrace(gdb.Command):
    """Print the callstack of each process with this id or name.
Usage: scythe backtrace ID|NAME [full]"""

    def __init__(self) -> None:
        super().__init__("scythe backtrace", gdb.COMMAND_STACK)

    def invoke(self, arguments: str, from_tty: bool) -> None:
        words = gdb.string_to_argv(arguments)
        if not words:
            raise gdb.GdbError("Usage: scythe backtrace ID|NAME [full]")
        wanted, options = words[0], " ".join(words[1:])
        found = [p for each in runtimes() for p in each if wanted in (str(p.id), read_text(p.get("name")))]
        if not found:
            raise gdb.GdbError(f"There is no process {wanted}.")
        for process in found:
            print(f"Process {process.id}: {process.describe()}")
            if process.thread:
                print_running(process.thread, options)
            elif 0 < (stack := process.get("context.stack_pointer")) < 1 << 63:  # see context_rest
                print_suspended(stack, options)
            else:
                print("It has no callstack just now.")


Scythe()
Processes()
Backtrace()
