"""What follows from a scenario's tables: the problem in SI units, its bound, and its stages.

Each is worked out when it is first needed, and is shared by all solvers, and by scenarios that differ only
in how they are to be solved. The frontier and the bound are the *set-up*: they keep the time
that they took, and a solver that uses one is charged it.
"""

import math
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..astro import encounter as geometry
from ..astro.deflection.model import DeflectionModel, Steerable
from ..astro.deflection.planets import Planets
from ..astro.deflection.secular import Secular
from ..astro.deflection.two_body import TwoBody
from ..astro.nbody.bplane import capture_radius
from ..astro.orbit import Orbit
from ..constants import AU, G0, YEAR, G
from ..errors import InputError, WeakEngineError, check_size
from ..model.arc import Site
from ..model.engine import Engine, OperatingPoint, SolarEngine, TableEngine
from ..model.mesh import GradedStages
from ..model.problem import Problem, relative_in_plane, relative_in_space
from ..model.schedule import MAX_PASSES, MAX_STAGES
from ..model.stage_model import StageModel
from ..model.stages import EqualStages
from ..relaxation.bound import ACCURACY, Bound, Neighbour, efficient_frontier, relax
from ..relaxation.direction import Aim, aimed, best_aims
from ..relaxation.frontier import Frontier
from ..stopwatch import Costed, timed
from .tables import Asteroid, Deflection, Encounter, Mission, Model, Spacecraft
from .trajectories import real_encounter, real_response


@dataclass(frozen=True, eq=False)
class Prepared:
    """One mission, ready to be solved."""

    asteroid: Asteroid
    encounter: Encounter
    spacecraft: Spacecraft
    mission: Mission
    deflection: Deflection
    near: "Prepared | None" = None
    """A similar mission, from whose bound and direction this one's are sought."""
    error: float = 0.0
    """The share by which that bound may err, if it is one of many."""

    @cached_property
    def approach(self) -> geometry.Approach | None:
        """The encounter in space, if it has a date."""
        if (date := self.encounter.date) is None:
            return None
        if self.deflection == "planets":
            return real_encounter(self.asteroid, date).approach
        return geometry.approach(self.asteroid.ellipse(), date)

    def encounter_values(self) -> dict[str, Any]:
        """Return the encounter as a result gives it."""
        if (near := self.approach) is None:
            return {
                key: value for key, value in asdict(self.encounter).items() if value is not None
            }
        values: dict[str, Any] = {
            "speed_m_s": near.speed,
            "psi_deg": math.degrees(near.psi),
            "inbound": near.inbound,
            "v_inf_m_s": near.v_inf,
            "capture_radius_km": capture_radius(near.v_inf) / 1e3,
        }
        if self.deflection == "planets":
            closest = self.date_at(self.mission.lead_time_yr * YEAR)
            values |= {"date": f"{closest:%Y-%m-%dT%H:%M}", "distance_au": near.distance / AU}
            assert self.encounter.date
            if real_encounter(self.asteroid, self.encounter.date).horizon:
                values["hypothetical"] = True
        return values

    def date_at(self, t: float) -> datetime | None:
        """Return the date t seconds into the mission, if the encounter has one."""
        if (date := self.encounter.date) is None:
            return None
        if self.deflection == "planets":
            date = real_encounter(self.asteroid, date).date
        return date - timedelta(seconds=self.mission.lead_time_yr * YEAR - t)

    @cached_property
    def orbit(self) -> Orbit:
        """The asteroid's ellipse, phased by the encounter."""
        meeting = self.encounter_values()
        return Orbit(
            a=self.asteroid.semi_major_axis_au * AU,
            e=self.asteroid.eccentricity,
            encounter_time=self.mission.lead_time_yr * YEAR,
            encounter_speed=meeting["speed_m_s"],
            inbound=meeting["inbound"],
        )

    @cached_property
    def problem(self) -> Problem:
        """The mission in SI units, with the best direction of deflection."""
        return aimed(self._unaimed, self._aims[0].angle) if self._aims else self._unaimed

    @property
    def bound(self) -> Bound:
        """The optimum of the continuous relaxation. It raises `WeakEngineError` if there is none."""
        return self._bound.use()

    @cached_property
    def weak_engine(self) -> str:
        """Why no tractor with this engine gives the deflection, or "" if one does."""
        try:
            _ = self.bound
        except WeakEngineError as error:
            return str(error)
        return ""

    def stage_model(self, model: Model) -> StageModel:
        """Divide the lead time into stages, and refuse a division that cannot work."""
        problem, count, law = self.problem, model.stage_count, model.mass_law
        if (count or 0) > (fitting := int(problem.lead_time / problem.site.min_pass_time)):
            raise InputError(f"model.stage_count: only {fitting:,} passes fit in the lead time")
        check_size("stages", count or 0, MAX_STAGES, "lower model.stage_count")
        graded = StageModel(GradedStages.of(problem, count), law)
        # No pass that is worth flying is much quicker than the usual one.
        passes = problem.lead_time / graded.usual_pass.period
        if passes < 1 and not problem.hovering:
            raise InputError("mission.lead_time_yr is too short for two passes at this asteroid")
        check_size(
            "passes", min(passes, problem.budget), MAX_PASSES, "raise spacecraft.min_pass_time_s"
        )
        if model.kind_of_stages == "graded" and (count or not model.passes_per_stage):
            return graded
        n = model.passes_per_stage or graded.passes_per_stage
        check_size("stages", passes / n, MAX_STAGES, "raise model.passes_per_stage")
        if model.kind_of_stages == "graded":
            return StageModel(GradedStages.about(problem, passes / n), law)
        if law == "linear" and n * graded.usual_pass.burn > 0.3 * problem.engine.slowest_exhaust:
            raise InputError(
                f"model.mass_law: 'linear' fails when a stage of {n} passes burns a third of the mass; "
                "use 'exact', or lower model.passes_per_stage"
            )
        return StageModel(EqualStages(problem, n), law)

    @property
    def frontier(self) -> Frontier:
        """The efficient manoeuvres. They are a property of one manoeuvre, and know nothing of the tow."""
        return self._frontier.use()

    def bound_for(self, mass: float, radius: float, deflection: float, near: Bound | None) -> Bound:
        """Return a bound that is good to 1e-3, for another asteroid on this orbit and any deflection, in SI.

        It raises `WeakEngineError` if there is none.
        """
        site = replace(self._unaimed.site, mu=G * mass, radius=radius)
        problem = replace(self._unaimed, site=site, deflection=deflection)
        frontier = efficient_frontier(problem, coarse=True)
        known = Neighbour(near, ACCURACY) if near else None
        if not self._aims:
            return relax(problem, frontier, known)
        best = best_aims(problem, frontier, near, [each.angle for each in self._aims])[0]
        return relax(aimed(problem, best.angle), frontier, known, best.rough)

    @cached_property
    def _unaimed(self) -> Problem:
        craft = self.spacecraft
        site = Site(
            mu=G * self.asteroid.mass_kg,
            radius=self.asteroid.radius_m,
            min_altitude=craft.min_altitude_m,
            plume_half_angle=math.radians(craft.plume_half_angle_deg),
            min_pass_time=craft.min_pass_time_s,
        )
        (thrust, isp), model = craft.rated, self._deflection_model()
        engine = Engine(OperatingPoint(thrust or math.inf, isp * G0))
        if craft.table:
            engine = TableEngine(engine.rated, np.array(craft.table) * [1e3, 1, G0])
        if isinstance(engine, TableEngine) and craft.array_kw:
            engine = SolarEngine(
                rated=engine.rated,
                throttle=engine.throttle,
                array_power=craft.array_kw * 1e3,
                bus_power=(craft.bus_kw or 0) * 1e3,
                distance=model.distance,
                times=model.times(),
            )
        return Problem(
            site=site,
            orbit=self.orbit,
            psi=math.radians(self.encounter_values()["psi_deg"]),
            deflection=self.mission.deflection_km * 1e3,
            dry_mass=craft.dry_mass_kg,
            coasting=self.mission.coasting,
            deflection_model=model,
            engine=engine,
            hovering=bool(craft.hovering),
            max_burns=craft.max_burns,
        )

    @cached_property
    def _aims(self) -> list[Aim]:
        """The best direction first; or none, if the deflection model fixes it."""
        if not isinstance(self._unaimed.deflection_model, Steerable):
            return []
        starts = [each.angle for each in self.near._aims] if self.near else ()
        near = self._origin and self._origin.bound
        return best_aims(self._unaimed, self._frontier.use(), near, starts)

    @property
    def _origin(self) -> Neighbour | None:
        known = self.near and not self.near.weak_engine
        return Neighbour(self.near.bound, self.error) if self.near and known else None

    @cached_property
    def _frontier(self) -> Costed[Frontier]:
        problem = self._unaimed
        return timed("frontier", lambda: efficient_frontier(problem))

    @cached_property
    def _bound(self) -> Costed[Bound]:
        problem, frontier, near = self.problem, self._frontier, self._origin
        rough = self._aims[0].rough if self._aims else None
        return timed("bound", lambda: relax(problem, frontier.use(), near, rough))

    def _deflection_model(self) -> DeflectionModel:
        orbit = self.orbit
        if self.deflection == "planets":
            assert self.encounter.date
            return Planets(real_response(self.asteroid, self.encounter.date, orbit.encounter_time))
        if self.approach:
            relative = relative_in_space(self.approach)
        else:
            relative = relative_in_plane(math.radians(self.encounter.psi_deg or 0), orbit.inbound)
        return (TwoBody if self.deflection == "two-body" else Secular)(orbit, relative)


prepared = lru_cache(8)(Prepared)
"""`Prepared`, but the same object for the same tables. A scenario holds on to its own for longer."""
