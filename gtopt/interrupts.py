"""Make Ctrl-C reach the user although solver callbacks swallow the exception."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_pressed = threading.Event()


def pending() -> bool:
    """Tell whether Ctrl-C has been pressed inside `guarded`."""
    return _pressed.is_set()


def check() -> None:
    """Raise KeyboardInterrupt again if something has swallowed it."""
    if pending():
        raise KeyboardInterrupt


@contextmanager
def guarded() -> Iterator[None]:
    """Leave with KeyboardInterrupt if Ctrl-C was pressed, whatever the enclosed code made of it."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pending():
            _pressed.clear()
            raise KeyboardInterrupt from None


def _remember(_number: int, _frame: FrameType | None) -> None:
    _pressed.set()
    raise KeyboardInterrupt
