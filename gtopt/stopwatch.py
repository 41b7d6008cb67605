"""Time work that is done once and cached, and find out who uses it.

A cached value keeps what it cost. Whoever uses it is charged that, so a time does not depend on who came
first.
"""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, partial, wraps
from math import fsum
from typing import Generic, Literal, ParamSpec, TypeVar

import numpy as np

from .algebra import Array

_T = TypeVar("_T")
_P = ParamSpec("_P")


@dataclass(frozen=True, eq=False)
class Cost:
    """One piece of shared work, without the other pieces that it used."""

    part: str
    seconds: float
    cpu: float


@dataclass
class Watch:
    """What a stretch of code took, and the shared work that it used."""

    seconds: float = 0.0
    """Its own time, without any shared work that it was the first to need."""
    cpu: float = 0.0
    """The same in CPU seconds, of all threads and of child processes that have ended."""
    shared: Array = field(default_factory=lambda: np.zeros(2), compare=False)
    """Both times of that shared work."""
    costs: set[Cost] = field(default_factory=set)

    def by_part(self, clock: Literal["seconds", "cpu"] = "seconds") -> dict[str, float]:
        """Return the seconds of each part that was used, whether or not it came from a cache."""
        parts = defaultdict(list)
        for cost in self.costs:
            parts[cost.part].append(getattr(cost, clock))
        return {part: fsum(seconds) for part, seconds in parts.items()}


_running: ContextVar[Watch | None] = ContextVar("watch", default=None)


@dataclass(frozen=True)
class Costed(Generic[_T]):
    """A value, with all the shared work that went into it."""

    value: _T
    costs: frozenset[Cost] = frozenset()

    def use(self) -> _T:
        """Return the value, and charge any running watch for it."""
        if watch := _running.get():
            watch.costs |= self.costs
        return self.value


@contextmanager
def watching() -> Iterator[Watch]:
    """Watch the enclosed code. What it uses counts in any outer watch too."""
    outer, token, began = _running.get(), _running.set(watch := Watch()), _clocks()
    try:
        yield watch
    finally:
        watch.seconds, watch.cpu = (_clocks() - began - watch.shared).tolist()
        _running.reset(token)
        if outer:
            outer.costs |= watch.costs
            outer.shared += watch.shared


def _clocks() -> Array:
    times = os.times()
    cpu = time.process_time() + times.children_user + times.children_system
    return np.array([time.perf_counter(), cpu])


def timed(part: str, work: Callable[[], _T]) -> Costed[_T]:
    """Do a piece of shared work, which the caller is to cache."""
    with watching() as watch:
        value = work()
    if outer := _running.get():
        outer.shared += watch.seconds, watch.cpu
    return Costed(value, frozenset({Cost(part, watch.seconds, watch.cpu), *watch.costs}))


def shared(part: str, size: int) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Return a decorator like `lru_cache`, which charges every caller what the first one spent."""

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        cached: Callable[..., Costed[_T]] = lru_cache(size)(
            lambda *given, **named: timed(part, partial(function, *given, **named))
        )

        @wraps(function)
        def using(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
            return cached(*arguments, **keywords).use()

        return using

    return decorate
