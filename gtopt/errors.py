"""The exceptions that gtopt raises on purpose. Each message is one line, written for the user."""

import os
import traceback

DEBUG = "GTOPT_DEBUG"
"""If this environment variable is set, a plugin's tracebacks are shown. Workers inherit it."""


class GtoptError(Exception):
    """Base class of gtopt's own exceptions."""


class InputError(GtoptError, ValueError):
    """A file, key or option is wrong. The command line exits with status 2."""


class UnknownKeyError(InputError):
    """A table has a key that it cannot have."""


class TooLargeError(InputError):
    """The work asked for is past one of the stated limits."""


class WeakEngineError(GtoptError):
    """No tractor with this engine gives the deflection. The command line exits with status 1."""

    def __init__(self, message: str, ceiling: float = 0.0) -> None:
        super().__init__(message)
        self.ceiling = ceiling
        """The deflection [m] of the heaviest tractor."""


class SolverUnavailableError(GtoptError):
    """A solver needs something that is not installed. The message says how to install it."""


def describe(error: BaseException) -> str:
    """Return any exception as one line: ours as they are, others with their type.

    With `DEBUG`, its traceback goes to standard error too.
    """
    if os.environ.get(DEBUG):
        traceback.print_exception(error)
    text = " ".join(str(error).split())
    return text if isinstance(error, GtoptError) else f"{type(error).__name__}: {text}"


def check_type(name: str, value: object, kinds: type | tuple[type, ...], wanted: str) -> None:
    """Refuse an argument of the wrong type."""
    if not isinstance(value, kinds):
        raise InputError(f"{name}: should be {wanted}, not {type(value).__name__}")


def check_size(what: str, size: float, limit: float, remedy: str) -> None:
    """Refuse work past a limit, before anything is allocated for it."""
    if size > limit:
        raise TooLargeError(f"{size:,.0f} {what} are past the limit of {limit:,.0f}; {remedy}")
