"""The process around a command: its streams, its threads, Ctrl-C, and the exit status."""

import gc
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

from ..errors import DEBUG, GtoptError, InputError, describe

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_GRACE_S = 0.8
"""Long enough for Python to end cleanly, and short enough that Ctrl-C works within a second."""

_LARGE_BLOCK = 16 << 20
"""[bytes]. It is never touched, and so takes no memory."""


def main() -> NoReturn:
    """Run the command in `sys.argv`, and exit."""
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # Our matrices are too small to gain from threads.
    gc.set_threshold(100_000)  # Imports make many objects and no garbage.
    # Once glibc has freed so large a block, it keeps smaller ones for the next array. See mallopt(3).
    bytes(_LARGE_BLOCK)
    try:
        _exit_soon_after_ctrl_c()
        status = _run()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except InputError as error:
        status = _complain(describe(error), BAD_INPUT)
    except GtoptError as error:
        status = _complain(describe(error), FAILED)
    except BrokenPipeError:
        status = FAILED
    except OSError as error:
        status = _complain(f"{error.filename or 'output'}: {error.strerror}", FAILED)
    if status == INTERRUPTED:
        _complain("interrupted", status)
    gc.freeze()  # Nor is there any point in a last collection.
    sys.exit(status)


def _run() -> int:
    from .commands import app  # noqa: PLC0415 - Ctrl-C during the imports must be caught too

    arguments = [word for word in sys.argv[1:] if word != "--debug"]
    if "--debug" in sys.argv:
        os.environ[DEBUG] = "1"
    try:
        return int(app(arguments or ["--help"], prog_name="gtopt", standalone_mode=False) or 0)
    except Exception as error:
        # Typer keeps the class of its usage errors private.
        if hasattr(error, "format_message"):
            raise InputError(error.format_message()) from None
        raise


def _complain(message: object, status: int) -> int:
    line = "".join(char if char.isprintable() else " " for char in str(message))
    print(f"gtopt: {line}", file=sys.stderr)
    return status


def _exit_soon_after_ctrl_c() -> None:
    """Leave even if compiled code keeps Python from seeing the signal. Writes are atomic, so it is safe."""
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach())

    def watch() -> None:
        with suppress(OSError):
            while receiver.recv(1) != bytes([signal.SIGINT]):
                pass
            time.sleep(_GRACE_S)
            os.write(
                2, b"\x1b[?25h\ngtopt: interrupted\n" if os.isatty(2) else b"gtopt: interrupted\n"
            )
            os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()
