"""How long work tells whoever is listening that it is moving, without knowing of terminals."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

_T = TypeVar("_T")
_U = TypeVar("_U")

Listener: TypeAlias = Callable[[str, float, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, done: float = 0, total: float | None = None) -> None:
    """Say how far a task is. If its `total` is not known, `done` is shown after its name."""
    if listener := _listener.get():
        listener(task, done, total)


def counted(task: str, work: Callable[[_T], _U], items: Collection[_T]) -> list[_U]:
    """Do some work on each item, and report their count in place of what that work reports."""
    done: list[_U] = []
    for item in items:
        report(task, len(done), len(items))
        with listening(lambda *_: None):
            done.append(work(item))
    return done


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the reports of the enclosed work to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
