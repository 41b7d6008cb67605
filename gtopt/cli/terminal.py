"""Keep standard output for the answer, and show progress on standard error."""

import io
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from .. import progress
from ..errors import InputError

_DELAY_S = 0.3
"""Progress is shown only after this long, so that a quick command does not flicker."""
_LOG_S = 10.0
"""The least time between two lines of a log. It grows with the work, so that days give a few screens."""


def claim_stdout() -> Callable[[str], None]:
    """Return the only way left to print to standard output.

    From here on all else that is written there, by Python or by a solver's C code, goes to standard
    error. It is never switched back, since C buffers may be flushed as late as at exit.
    """
    sys.stdout.flush()
    encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
    stream = io.TextIOWrapper(os.fdopen(os.dup(1), "wb"), encoding, errors="replace")
    os.dup2(2, 1)
    return lambda text: print(text.rstrip("\n"), file=stream, flush=True)


@contextmanager
def working(out: Path | None = None, logged: bool = False) -> Iterator[None]:
    """Show the enclosed work's progress, having made sure that it can be saved in `out`.

    That takes a terminal, and work that is not over at once. Without one, work that is `logged` prints a line
    now and then.
    """
    if out is not None:
        existing = next(filter(Path.exists, (out.expanduser() / "_").absolute().parents))
        try:
            tempfile.TemporaryFile(dir=existing).close()
        except OSError as error:
            raise InputError(f"--out {out}: cannot write there: {error.strerror}") from None
    if not sys.stderr.isatty():
        with progress.listening(_logger()) if logged else nullcontext():
            yield
        return
    began = time.monotonic()
    display: Any = None
    shown: tuple[str, Any] = ("", None)

    def update(task: str, done: float, total: float | None) -> None:
        nonlocal display, shown
        if display is None:
            if time.monotonic() - began < _DELAY_S and "compiling" not in task:
                return
            display = stack.enter_context(_display())
        text = f"{task} {done:g}" if done and not total else task
        if task != shown[0]:
            if shown[1] is not None:
                display.remove_task(shown[1])
            shown = task, display.add_task(text, total=total, completed=done)
        display.update(shown[1], completed=done, description=text)

    with ExitStack() as stack, progress.listening(update):
        yield


def _logger() -> progress.Listener:
    began = last = time.monotonic()

    def update(task: str, done: float, total: float | None) -> None:
        nonlocal last
        if total and (now := time.monotonic()) - last >= max(_LOG_S, (now - began) / 20):
            last = now
            print(f"{task}: {done:g} done after {now - began:.0f} s", file=sys.stderr, flush=True)

    return update


def _display() -> Any:
    from rich import console, progress  # noqa: PLC0415 - quick commands never need it

    return progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=30),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=300,
    )
