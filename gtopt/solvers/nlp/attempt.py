"""One solve of one NLP: hand it to a solver, watch it, and judge where it ends."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ... import interrupts, progress
from ...algebra import Array
from ...model.schedule import Schedule, through_stages
from ...model.tow import Tow
from ..diagnostics import Kkt
from ..finishing import finish, restored
from .insertion import Adjoint
from .interface import BARRIER, Functions, Nlp, NlpOptions, Point
from .kkt import estimate_multipliers, is_small, merit, misfit, residuals
from .transcription import Bounds, Transcription

Solver: TypeAlias = Callable[[Nlp], Point | Array]

_STALL, _NO_PROGRESS = 10, 2e-5
"""Where many manoeuvres are equally good, a solver crawls among them for hundreds of iterations. It has
stalled if, so many after an iterate that is a solution, it has found none that is lighter by this share."""

INTERRUPTED = "interrupted to be refined"


class Limits(NamedTuple):
    """What is left of the user's limits."""

    iterations: int
    deadline: float
    """On `time.perf_counter`; infinite if there is none."""
    refining: int | None = None
    """A solve that can be followed by another ends after so many iterations, or once it has stalled. It then
    ends at the best of its last iterates, by the merit function, since the very last may be a wild step."""

    def reached(self, iterations: int) -> str:
        """Name the limit that has been reached after so many more iterations, if one has."""
        if iterations >= self.iterations:
            return "max_iterations"
        return "time_limit_s" if time.perf_counter() >= self.deadline else ""


class Iterate(NamedTuple):
    """What is kept of an iteration."""

    clock: float
    mass: float
    kkt: Kkt


@dataclass(frozen=True, eq=False)
class Attempt:
    """Where one solve ended, and how it got there."""

    transcription: Transcription
    functions: Functions
    point: Point
    """The solver's own, with whatever it left out filled in."""
    kkt: Kkt
    iterates: list[Iterate] = field(default_factory=list)
    limit: str = ""
    """The limit that ended it, if one did."""

    @property
    def converged(self) -> bool:
        """Whether the solver says so, and the residuals agree."""
        return self.point.converged and is_small(self.kkt)

    @cached_property
    def tow(self) -> Tow:
        """At the last point."""
        return self.transcription.tow(self.point.x)

    @property
    def all_multipliers(self) -> Array:
        """In the order of g."""
        assert self.point.multipliers is not None
        return self.point.multipliers

    @cached_property
    def multipliers(self) -> Mapping[str, Array]:
        """The multipliers, by the name of its row."""
        return {name: self.all_multipliers[at] for name, at in self.transcription.rows.items()}

    @cached_property
    def schedule(self) -> Schedule:
        """The schedule at the last point."""
        return self.tow.schedule(self.transcription.model.problem)

    @cached_property
    def flyable(self) -> Schedule:
        """The same in whole passes that satisfy G."""
        with np.errstate(all="ignore"):  # The point may be anywhere.
            return restored(self.transcription.model, self.schedule, self.claim, finish)

    @property
    def claim(self) -> float:
        """m1 [kg]."""
        return self.transcription.initial_mass(self.point.x)

    @cached_property
    def masses(self) -> Array:
        """m [kg] before the first stage and after each."""
        layout = self.transcription
        return np.asarray(layout.reference_mass * np.exp(layout.values(self.point.x)["log_mass"]))

    @cached_property
    def costates(self) -> Array:
        """V = ∂η/∂m [m/kg] at the same moments: the ratio of the two states' multipliers."""
        # Before the first stage, the multiplier of ln m is the objective's own slope.
        first = 1 / self.transcription.objective_unit
        of_mass = np.append(first, self._in_si("mass_step", "log_mass"))
        with np.errstate(all="ignore"):
            return np.asarray(of_mass / self._of_deflection / self.masses)

    @property
    def burn_multiplier(self) -> float:
        """σ [m]: the deflection that one more burn in the budget would give."""
        if "burns" not in self.transcription.columns:
            return 0.0
        return max(float(-self._in_si("burn_step", "burns").mean() / self._of_deflection), 0.0)

    @property
    def adjoint(self) -> Adjoint:
        """The same, against time."""
        first, last, _ = self.tow
        time, mass = through_stages(first, last, self.masses)
        costate = through_stages(first, last, self.costates)[1]
        return Adjoint(time, mass, costate, self.burn_multiplier)

    @property
    def _of_deflection(self) -> np.float64:
        return np.float64(self._in_si("deflection_step", "deflection").mean())

    def _in_si(self, row: str, state: str) -> Array:
        layout = self.transcription
        return self.multipliers[row] * layout.step_factor / layout.scales[state][1:]


class Series:
    """The solves of one run, which share the user's limits."""

    def __init__(
        self,
        solver: Solver,
        differentiate: Callable[[Transcription], Functions],
        options: NlpOptions,
    ) -> None:
        self._solver, self._differentiate, self._options = solver, differentiate, options
        self.began = time.perf_counter()
        self.attempts: list[Attempt] = []

    def solve(self, layout: Transcription, refining: int | None = None) -> Attempt:
        """Solve one more NLP. See `Limits` for `refining`."""
        progress.report(f"NLP of {layout.stages} stages")
        used = sum(each.point.iterations or 0 for each in self.attempts)
        deadline = self.began + (self._options.time_limit_s or math.inf)
        limits = Limits(self._options.max_iterations - used, deadline, refining)
        self.attempts.append(attempt(self._solver, layout, self._differentiate(layout), limits))
        return self.attempts[-1]


def attempt(solver: Solver, layout: Transcription, functions: Functions, limits: Limits) -> Attempt:
    """Run a solver on one NLP."""
    bounds, began = layout.bounds, time.perf_counter()
    calls: Counter[str] = Counter()
    iterates: list[Iterate] = []
    latest = Point(layout.start, converged=False)
    ended: Point | None = None
    solved: list[tuple[float, int, Point]] = []
    recent: deque[Point] = deque(maxlen=_STALL)

    def counted(name: str) -> Callable[..., Any]:
        def function(*arguments: Any, **keywords: Any) -> Any:
            calls[name] += 1
            return getattr(functions, name)(*arguments, **keywords)

        return function

    def callback(x: Array, multipliers: Array | None = None) -> None:
        nonlocal latest, ended
        latest, kkt = examine(functions, bounds, Point(x, multipliers, converged=False))
        iterates.append(Iterate(time.perf_counter(), layout.initial_mass(latest.x), kkt))
        progress.report(f"NLP of {layout.stages} stages: iteration", len(iterates))
        if interrupts.pending() or limits.reached(len(iterates)):
            raise StopIteration
        if not limits.refining:
            return
        recent.append(latest)
        if is_small(kkt) and (not solved or iterates[-1].mass < solved[-1][0] * (1 - _NO_PROGRESS)):
            solved.append((iterates[-1].mass, len(iterates), latest))
        if solved and len(iterates) >= solved[-1][1] + _STALL:
            ended = replace(solved[-1][2], converged=True, termination="stalled at a solution")
        elif not solved and (len(iterates) >= limits.refining or stagnates(iterates)):
            best = min(recent, key=lambda point: merit(functions, bounds, point.x))
            ended = replace(best, termination=INTERRUPTED)
        if ended:
            raise StopIteration

    nlp = Nlp(
        objective=counted("objective"),
        gradient=counted("gradient"),
        constraints=counted("constraints"),
        jacobian=counted("jacobian"),
        hessian=counted("hessian"),
        **{name: bound.copy() for name, bound in bounds._asdict().items()},
        start=layout.start.copy(),
        max_iterations=limits.iterations,
        time_limit_s=max(limits.deadline - began, 1e-6) if limits.deadline < math.inf else None,
        barrier=BARRIER,
        callback=callback,
        symbolic=functions.symbolic,
        transcription=layout,
    )
    try:
        returned = solver(nlp)
    except StopIteration:
        returned = latest
    interrupts.check()
    seconds = time.perf_counter() - began
    point = returned if isinstance(returned, Point) else Point(returned)
    if ended:
        point = replace(
            ended, evaluations=point.evaluations, solve_s=point.solve_s, solver=point.solver
        )
    point = replace(
        point,
        iterations=len(iterates) or point.iterations,
        evaluations=point.evaluations or calls or None,
        solve_s=seconds if point.solve_s is None else point.solve_s,
    )
    found = concluded(layout, functions, bounds, point)
    if not iterates and not np.array_equal(found.point.x, layout.start):
        iterates.append(Iterate(time.perf_counter(), found.claim, found.kkt))
    limit = "" if found.converged else limits.reached(point.iterations or 0)
    return replace(found, iterates=iterates, limit=limit)


def stagnates(iterates: list[Iterate]) -> bool:
    """Tell whether the last iterations have left the mass as it was, and come no nearer to a solution."""
    masses = [each.mass for each in iterates[-_STALL * 3 // 2 :]]
    if len(iterates) <= len(masses) or max(masses) >= min(masses) * (1 + _NO_PROGRESS):
        return False
    return min(iterates, key=lambda each: misfit(each.kkt)) not in iterates[-_STALL // 2 :]


def concluded(layout: Transcription, functions: Functions, bounds: Bounds, point: Point) -> Attempt:
    """Judge a last point. If only its multipliers are poor, as when their sign is another, mend them."""
    point, kkt = examine(functions, bounds, point)
    if point.converged and not is_small(kkt):
        estimated = examine(functions, bounds, replace(point, multipliers=None))
        point, kkt = min((point, kkt), estimated, key=lambda pair: misfit(pair[1]))
    return Attempt(layout, functions, point, kkt)


def examine(functions: Functions, bounds: Bounds, point: Point) -> tuple[Point, Kkt]:
    """Return a point with multipliers, its own or estimated, and its residuals."""
    x = _vector(point.x, len(bounds.lower), "x")
    if point.multipliers is None:
        multipliers = estimate_multipliers(functions, bounds, x)
    else:
        multipliers = _vector(point.multipliers, len(bounds.constraint_lower), "multipliers")
    kkt = residuals(functions, bounds, x, multipliers)
    return replace(point, x=x, multipliers=multipliers), kkt


def _vector(given: Any, size: int, name: str) -> Array:
    try:
        return np.array(given, dtype=float).reshape(size)
    except (TypeError, ValueError):
        shape = getattr(given, "shape", "")
        raise TypeError(
            f"{name} should be {size} numbers, not {type(given).__name__}{shape}"
        ) from None
