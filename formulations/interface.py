"""Make a gtopt solver of a function that solves one NLP."""

import inspect
import typing
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gtopt
from gtopt.nlp import NlpOptions, optimise

from .mapped import differentiate
from .nlpsol import ONE_AT_A_TIME
from .options import FILE, with_file


def nlp_solver(function: Callable[..., Any]) -> Callable[..., gtopt.Solution]:
    """Return a solver for `gtopt.solve`, `gtopt.compare` or the entry point `gtopt.solvers`.

    It has the starts, the choice of stages, the repair and the diagnostics of the bundled NLP solvers.

    Args:
        function: Takes a `gtopt.nlp.Nlp`, and returns a `gtopt.nlp.Point` or just x. It is called for
            each NLP of a solve. A second parameter gets the options: annotate it with a subclass of
            `gtopt.nlp.NlpOptions` to have some of your own.
    """
    _, *others = inspect.signature(function).parameters

    def solve(
        scenario: gtopt.Scenario, options: Any, start: gtopt.Schedule | None
    ) -> gtopt.Solution:
        called = function if others else lambda nlp, _: function(nlp)
        return driven(optimise, called, scenario, options, start)

    hint = typing.get_type_hints(function).get(others[0]) if others else None
    if hint and not (isinstance(hint, type) and issubclass(hint, NlpOptions)):
        raise TypeError("an NLP solver's options must be a subclass of gtopt.nlp.NlpOptions")
    solve.__annotations__["options"] = hint or NlpOptions
    for name in ("__module__", "__name__", "__qualname__", "__doc__"):
        setattr(solve, name, getattr(function, name, getattr(solve, name)))
    return solve


def driven(
    driver: Callable[..., gtopt.Solution],
    function: Callable[..., Any],
    scenario: gtopt.Scenario,
    options: Any,
    *more: Any,
) -> gtopt.Solution:
    """Let one of `gtopt.nlp`'s drivers call a function of an NLP and the options."""
    if FILE in options.options:
        options = replace(options, options=with_file(options.options))
    with ONE_AT_A_TIME:
        return driver(lambda nlp: function(nlp, options), differentiate, scenario, options, *more)
