"""Where an NLP's optimum is only local, by Pontryagin's maximum principle with the NLP's own costates."""

from dataclasses import dataclass

import numpy as np

from ..inputs.scenario import Scenario, graded_model
from ..model.replay import Replay
from ..model.schedule import Schedule, ends_in, through_stages
from ..solvers.diagnostics import Costates
from ..solvers.nlp.insertion import Adjoint, excess

NOTABLE = 5e-4
"""A smaller share of the mass can be lost to whole passes and to the mesh alone."""

_COVERED = 0.95
"""The spans hold this share of the saving. The rest is spread thinly, and would join them all into one."""


@dataclass(frozen=True)
class Span:
    """A time in which another manoeuvre, or a pause, has a greater Hamiltonian than the one flown."""

    start_s: float
    end_s: float
    saving_kg: float


@dataclass(frozen=True, kw_only=True)
class LocalOptimum:
    """The initial mass that those manoeuvres would save, to first order, and when."""

    saving_kg: float
    spans: tuple[Span, ...]


def local_optimum(
    scenario: Scenario, schedule: Schedule, flown: Replay, costates: Costates
) -> LocalOptimum | None:
    """Return where a replayed schedule can be bettered, or None if no saving is `NOTABLE`."""
    ends = ends_in(scenario.problem.site, schedule)
    time, ratio = through_stages(schedule.start_s, ends, flown.mass_ratio)
    costate = np.interp(time, costates.time_s, costates.mass_m_per_kg)
    adjoint = Adjoint(time, flown.initial_mass * ratio, costate, costates.burn_m or 0.0)
    with np.errstate(all="ignore"):
        start, end, saving, _ = excess(graded_model(scenario), schedule, adjoint)
    if not NOTABLE < saving.sum() < np.inf:
        return None
    order = np.argsort(-saving / (end - start))
    before = np.cumsum(saving[order]) - saving[order]
    kept = np.sort(order[before < _COVERED * saving.sum()])
    # A gap that is shorter than the pieces beside it is only a stage's pause, or its other manoeuvre.
    start, end, kg = start[kept], end[kept], saving[kept] * flown.initial_mass
    beside = np.maximum((end - start)[1:], (end - start)[:-1])
    runs = np.split(np.arange(len(kept)), np.flatnonzero(start[1:] - end[:-1] > beside) + 1)
    spans = (Span(start.item(run[0]), end.item(run[-1]), kg[run].sum().item()) for run in runs)
    return LocalOptimum(saving_kg=float(saving.sum() * flown.initial_mass), spans=tuple(spans))
