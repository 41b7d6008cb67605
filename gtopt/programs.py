"""Run an outside program: with no shell, timed, and leaving no process behind however gtopt ends.

At a time limit `subprocess.run` kills a solver, which then leaves no point, and it spares the solver's
children. psutil has no peak of memory on Linux.
"""

import hashlib
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

_WATCH_S = 0.02
"""Between two looks at the clock and the memory."""
_GRACE_S = 1.0
"""After Ctrl-C at its time limit, a solver has this long to write its last point. IPOPT does so at once."""
_VERSION_S = 3.0
"""A program that takes longer to print its version is waiting for something else."""
_LOG_BYTES = 2**20
"""A log's end has the summary and any error, and this much holds 10,000 iterations of IPOPT too."""
_OUTPUT = re.compile(
    r"-o|[\w:.-]*(out|log|print|summary|report|trace|write|dump)[\w:.-]*", re.IGNORECASE
)
"""The option before a file that a program writes, such as IPOPT's `output_file`."""

_GUARD = """
import os, shutil, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.stdin.read()
shutil.rmtree(sys.argv[1], ignore_errors=True)
os.killpg(0, signal.SIGKILL)
"""
"""It leads the program's process group, and ends that when its pipe closes, as when gtopt is killed."""


class Run(NamedTuple):
    """How a program ran."""

    status: int
    """Its exit status, or minus the signal that ended it."""
    seconds: float
    timed_out: bool
    peak_memory_mb: float | None
    """With its children. Only Linux tells."""
    log: str
    """The end of its standard output and error."""


def find(program: str) -> str | None:
    """Return the whole path of a program that is on the PATH, or is given as a path."""
    found = shutil.which(os.path.expanduser(program))  # noqa: PTH111 - a Path would drop "./"
    return found and str(Path(found).absolute())


def version(path: str) -> str:
    """Return what a program says to `-v`, which is AMPL's flag for the version, or else ""."""
    status = Path(path).stat()
    return _version(path, status.st_mtime_ns, status.st_size)


def identities(program: str, *arguments: str) -> dict[str, str]:
    """Return, by name, a text that changes with each thing that decides what a command does.

    These are the program, AMPL's variables NAME_options, and the files that they and the arguments name.
    Every such variable counts, since a script or a link hides the NAME of the solver behind it.
    """
    variables = {k: v for k, v in os.environ.items() if os.path.normcase(k).endswith("_options")}
    words = [word for argument in arguments for word in argument.split("=", 1)]
    for text in variables.values():
        words += map("".join, re.findall(r""""([^"]*)"|'([^']*)'|([^\s=]+)""", text))
    found = {name: _digest(os.fsencode(text)) for name, text in variables.items()}
    for option, word in pairwise(["", *words]):
        file = Path(word.strip("\"'"))
        with suppress(OSError):
            if file.is_absolute() and file.is_file() and not _OUTPUT.fullmatch(option):
                found[str(file)] = _digest(file.read_bytes())
    return {program: _identity(program)} | found


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


def _identity(program: str) -> str:
    """Return a text that changes with a program: its version, and a digest if that may not be enough."""
    if not (path := find(program)):
        return "not found"
    content, said = b"", version(path)
    with suppress(OSError), Path(path).open("rb") as file:
        if (head := file.read(2)) == b"#!" or not said:
            # A script's first line names an interpreter, whose path differs between machines.
            content = (head + file.read()).partition(b"\n")[2]
    return f"{said} {_digest(content) if content else ''}".strip()


def run(command: Sequence[str], folder: Path, time_limit_s: float | None = None) -> Run:
    """Run a command in a temporary folder, which is removed if gtopt dies meanwhile."""
    ended, timed_out, peak, log = threading.Event(), False, 0.0, bytearray()
    with _process_group(folder) as (group, send):
        began = time.perf_counter()
        child = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
            process_group=group,
        )

        def read() -> None:
            assert child.stdout
            with child.stdout as pipe:
                while piece := pipe.read(2**16):
                    log.extend(piece)
                    del log[:-_LOG_BYTES]

        def watch() -> None:
            nonlocal timed_out, peak
            while not ended.wait(_WATCH_S):
                peak = max(peak, _memory(child.pid))
                late = time.perf_counter() - began - (time_limit_s or math.inf)
                if late > _GRACE_S:
                    child.kill()
                elif late > 0 and not timed_out:
                    timed_out = True
                    send(signal.SIGINT)

        reader, watcher = (threading.Thread(target=task, daemon=True) for task in (read, watch))
        try:
            reader.start()
            watcher.start()
            status, seconds = child.wait(), time.perf_counter() - began
        finally:
            ended.set()
            child.kill()
            child.wait()
        watcher.join()
    reader.join(_GRACE_S)  # A process that has left the group may hold the pipe open.
    return Run(status, seconds, timed_out, peak or None, log.decode(errors="replace"))


@contextmanager
def _process_group(folder: Path) -> Iterator[tuple[int | None, Callable[[int], None]]]:
    """Yield a new group and a way to signal it, and kill it at the end. Windows has none."""
    if sys.platform == "win32":
        yield None, lambda _: None
        return
    command = [sys.executable, "-I", "-S", "-c", _GUARD, str(folder)]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0
    ) as guard:

        def send(number: int) -> None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(guard.pid, number)

        try:
            yield guard.pid, send
        finally:
            send(signal.SIGKILL)


def _memory(process: int) -> float:
    """Return the peak memory [MB] of a process and its descendants so far, or 0.

    The system's own account at exit would count the memory of gtopt, from which the program was forked.
    """
    try:
        children = Path(f"/proc/{process}/task/{process}/children").read_text("ascii").split()
    except OSError:
        children = []
    return peak_memory(process) + sum(_memory(int(child)) for child in children)


def peak_memory(process: int) -> float:
    """Return the most memory [MB] that a process has held, or 0 if the system does not tell."""
    try:
        status = Path(f"/proc/{process}/status").read_bytes()
        return int(status.partition(b"VmHWM:")[2].split()[0]) * 1024 / 1e6
    except (OSError, IndexError):
        return 0.0


def reset_peak_memory() -> bool:
    """Start this process's `peak_memory` afresh, and tell whether that can be done."""
    try:
        Path("/proc/self/clear_refs").write_text("5", encoding="ascii")
    except OSError:
        return False
    return True


@lru_cache(32)
def _version(path: str, *_stamp: int) -> str:
    with tempfile.TemporaryDirectory(prefix="gtopt-") as folder, suppress(OSError):
        done = run([path, "-v"], Path(folder), _VERSION_S)
        lines = (line.strip() for line in done.log.splitlines() if re.search(r"\d\.\d|\d{8}", line))
        return "" if done.status or done.timed_out else next(lines, "")[:100]
    return ""
