"""Arrays of manoeuvres whose kinds may differ: what they do, and their rows of G.

Such an array has the columns of a schedule, (r0, α, χ) or (r0, α, χ, burn_s), in which a hover is its
distance and zeros. Only `kinds_of` reads that form, and only `widened` writes it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array, Value
from .arc import Pass, Site
from .burn import PoweredPass
from .kinds import FINITE_BURN, HOVERING, IMPULSIVE, Manoeuvre, Passing, Row, scale_for

Kinds: TypeAlias = NDArray[np.object_]
"""The `Manoeuvre` of each row of controls."""


class Constraints(NamedTuple):
    """The paper's vector G ≤ 0, each row relative to its own limit."""

    apsis_altitude: Value
    end_altitude: Value
    plume_clearance: Value
    flight_time: Value


@dataclass(frozen=True, eq=False)
class ByKind:
    """What an array of manoeuvres does that are not all passes."""

    kinds: Kinds
    arcs: Mapping[Manoeuvre, Any]
    """What each kind's `evaluate` gives. The entries of the other kinds mean nothing."""

    @cached_property
    def period(self) -> Array:
        """[s]."""
        return self._gathered("period")

    @cached_property
    def burn(self) -> Array:
        """Δv [m/s]."""
        return self._gathered("burn")

    @cached_property
    def kick(self) -> Array:
        """[m/s/kg]."""
        return self._gathered("kick")

    @cached_property
    def acceleration(self) -> Array:
        """What the engine must give [m/s²], if burns are finite."""
        return self._gathered("acceleration")

    @cached_property
    def own(self) -> dict[Manoeuvre, NDArray[np.bool_]]:
        """Which entries are of each kind."""
        return {kind: self.kinds == kind for kind in self.arcs}

    def _gathered(self, name: str) -> Array:
        fields = [getattr(arc, name) for arc in self.arcs.values()]
        return np.asarray(np.select([*self.own.values()], fields))


AnyPass: TypeAlias = Pass | PoweredPass | ByKind


def kinds_of(controls: Array) -> Kinds:
    """Return the kind of each row of controls."""
    return np.where(_rests(controls), np.array(HOVERING), np.array(_passing(controls)))


def widened(controls: Array, columns: Passing) -> Array:
    """Return the controls of any one kind in the columns of a kind of pass."""
    more = np.zeros((*controls.shape[:-1], len(columns.controls) - controls.shape[-1]))
    return np.concatenate([controls, more], axis=-1)


def hovering_at(distance: Value, columns: Passing) -> Array:
    """Return the controls of hovers, in the columns of a kind of pass."""
    return widened(np.expand_dims(distance, -1), columns)


def by_kind(kinds: Kinds) -> Iterator[tuple[Manoeuvre, NDArray[np.bool_]]]:
    """Yield each kind that is there, passes first, and which entries are of it."""
    for kind in (IMPULSIVE, FINITE_BURN, HOVERING):
        if (own := np.asarray(kinds == kind)).any():
            yield kind, own


def ignitions(kinds: Kinds) -> NDArray[np.intp]:
    """Return what one cycle of each manoeuvre takes from a budget of burns."""
    return sum((kind.ignitions * own for kind, own in by_kind(kinds)), np.zeros(kinds.shape, int))


def passes_of(site: Site, controls: Array) -> AnyPass:
    """Evaluate the passes whose controls are rows (r0, α, χ), or (r0, α, χ, burn_s).

    The result has the fields of what `fly` returns, and a `period`. With burns it also has the
    `acceleration` that they need. A row with α = χ = 0 is a hover at the distance r0. If there is one, the
    result has only `period`, `burn` and `kick`, and for a hover they are those of one second.
    """
    passing, rests = _passing(controls), _rests(controls)
    if not rests.any():
        return passing.evaluate(site, controls)
    kinds, own = kinds_of(controls), {passing: ~rests, HOVERING: rests}
    with np.errstate(invalid="ignore"):
        arcs = {
            kind: kind.evaluate(site, np.where(np.expand_dims(mine, -1), controls, np.nan))
            for kind, mine in own.items()
        }
    return ByKind(kinds, arcs)


def rows(site: Site, arc: AnyPass, acceleration: Value = None) -> Iterator[Row]:
    """Yield the rows of G. `acceleration` is what the engine can give [m/s²], if that is limited.

    Each has a `name`, and a value `g` that must not be positive.
    """
    if not isinstance(arc, ByKind):
        passing = FINITE_BURN if isinstance(arc, PoweredPass) else IMPULSIVE
        return passing.rows(site, arc, acceleration)
    # A row is as slack as can be for the other kinds.
    return (
        row._replace(ratio=np.where(arc.own[kind], row.ratio, 0.0 if row.ceiling else math.inf))
        for kind, own_arc in arc.arcs.items()
        for row in kind.rows(site, own_arc, acceleration)
    )


def constraints(site: Site, arc: Pass) -> Constraints:
    """Return the paper's G for a pass with an impulsive burn."""
    return Constraints(*(row.g for row in rows(site, arc)))


def in_domain(controls: Array) -> NDArray[np.bool_]:
    """Tell which controls describe a manoeuvre at all."""
    found = np.zeros(controls.shape[:-1], dtype=bool)
    for kind, own in by_kind(kinds_of(controls)):
        found |= own & kind.in_domain(controls)
    return found


def thrust_limit(arc: AnyPass, thrust: Value) -> Array:
    """Return the most mass [kg] that a thrust can take through each manoeuvre."""
    if isinstance(arc, ByKind):
        limits = [thrust_limit(each, thrust) for each in arc.arcs.values()]
        return np.select([*arc.own.values()], limits)
    if isinstance(arc, Pass):
        return np.full(np.shape(arc.period), math.inf)
    return np.asarray(thrust / arc.acceleration)


def least_scale(site: Site, arc: AnyPass, acceleration: Value = None) -> Array:
    """Return the least factor by which a manoeuvre can be magnified and satisfy G ≤ 0.

    It is infinite if no size will do, as when the plume points at the asteroid's centre or beyond.
    """
    return scale_for(rows(site, arc, acceleration))


def _rests(controls: Array) -> NDArray[np.bool_]:
    return np.asarray((controls[..., 0] > 0) & (controls[..., 1] == 0) & (controls[..., 2] == 0))


def _passing(controls: Array) -> Passing:
    return IMPULSIVE if controls.shape[-1] == len(IMPULSIVE.controls) else FINITE_BURN
