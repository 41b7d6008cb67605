"""The real trajectory of a scenario's asteroid. A process integrates each one only once."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple
from datetime import datetime, timedelta
from functools import lru_cache, partial

from ..astro.encounter import NEAR_EARTH
from ..astro.nbody.clones import Elements
from ..astro.nbody.propagation import TrajectoryError
from ..astro.nbody.response import Response, respond
from ..astro.nbody.search import Forecast, NoEncounterError, RealEncounter, find_encounter, forecast
from ..astro.nbody.uncertainty import Horizon
from ..constants import AU, MU_SUN, YEAR
from ..errors import InputError
from ..numerics import rounding
from ..progress import report
from .tables import Asteroid, Sigma

_SEARCH_YEARS = 15
"""On each side of a refused date: most hazardous asteroids return within it, and it takes seconds."""
_MOST_LISTED = 4
"""Approaches in a refusal, which must stay one readable line."""
_HYPOTHETICAL = 'model.deflection = "two-body" treats the date as hypothetical'

PRECISE_AU = 1e-4
"""A `drift_au` of 1% of the distance of a flyby at 0.01 au. It takes about seven decimals in a."""


def drift_au(a: float, a_error: float, e_error: float, angle_errors_deg: float) -> float:
    """Return how far errors in the elements can move an asteroid in a century, with a in au.

    An error δa changes the mean motion n by 1.5·n·δa/a, so the asteroid drifts along its orbit by
    1.5·n·t·δa. The other errors do not grow: each moves it by about a·δe, or a times the angle.
    """
    turned = math.sqrt(MU_SUN / (a * AU) ** 3) * 100 * YEAR
    return 1.5 * turned * a_error + a * (e_error + math.radians(angle_errors_deg))


def is_real(asteroid: Asteroid, date: datetime | None) -> bool:
    """Return whether the elements are precise, and predictably bring the asteroid near Earth on a date."""
    if not (date and asteroid.epoch):
        return False
    a_error, e_error, *angles = _elements(asteroid).roundings
    a = asteroid.semi_major_axis_au
    if drift_au(a, a_error / AU, e_error, math.degrees(sum(angles))) > PRECISE_AU:
        return False
    try:
        return not real_encounter(asteroid, date).horizon
    except InputError:
        return False


def real_encounter(asteroid: Asteroid, date: datetime) -> RealEncounter:
    """Return the approach to Earth that a date belongs to."""
    return _encounter(_elements(asteroid), date)


def real_response(asteroid: Asteroid, date: datetime, lead_time_s: float) -> Response:
    """Return the primer vectors over a lead time that ends at `real_encounter`."""
    return _response(_elements(asteroid), date, lead_time_s)


def earth_approaches(
    asteroid: Asteroid, first: datetime, last: datetime
) -> list[tuple[datetime, float]]:
    """Return the date and distance [m] of each predictable approach within NEAR_EARTH, in order."""
    with _blaming_the_epoch():
        return _approaches(_elements(asteroid), first, last)


def horizon_before(asteroid: Asteroid, date: datetime) -> Horizon | None:
    """Return the horizon of predictability, if it lies between the epoch and a date."""
    with _blaming_the_epoch():
        return _forecast(_elements(asteroid), date).horizon


def reason_in(refusal: InputError) -> str:
    """Return why a trajectory was refused, without the key and the advice."""
    reason = str(refusal).removeprefix("encounter.date: ").removeprefix("asteroid.epoch: ")
    return reason.removesuffix(f"; {_HYPOTHETICAL}")


@lru_cache(maxsize=16)
def _encounter(elements: Elements, date: datetime) -> RealEncounter:
    with _refusing(elements, date):
        return find_encounter(elements, date, partial(report, "finding the encounter"))


@lru_cache(maxsize=16)
def _response(elements: Elements, date: datetime, lead_time: float) -> Response:
    encounter = _encounter(elements, date)
    with _refusing(elements, date, date - timedelta(seconds=lead_time)):
        return respond(encounter, lead_time, partial(report, "tracing the leverage"))


@lru_cache(maxsize=16)
def _forecast(elements: Elements, date: datetime) -> Forecast:
    return forecast(elements, date, partial(report, "listing approaches to Earth"))


def _forecasts(elements: Elements, first: datetime, last: datetime) -> list[Forecast]:
    """Return those that cover a span: one on each side of the epoch that it reaches."""
    ends = {min(first, elements.epoch), max(last, elements.epoch)} - {elements.epoch}
    return [_forecast(elements, end) for end in sorted(ends)]


def _approaches(
    elements: Elements, first: datetime, last: datetime
) -> list[tuple[datetime, float]]:
    found = (row for each in _forecasts(elements, first, last) for row in each.approaches)
    return sorted(row for row in found if first <= row[0] <= last)


@contextmanager
def _blaming_the_epoch() -> Iterator[None]:
    try:
        yield
    except TrajectoryError as error:
        raise InputError(f"asteroid.epoch: {error}") from None


@contextmanager
def _refusing(elements: Elements, date: datetime, *others: datetime) -> Iterator[None]:
    """Turn what a trajectory cannot do on its way to some dates into advice.

    What happens to it beyond the horizon is no fact, so the horizon is then the reason given.
    """
    try:
        yield
    except TrajectoryError as error:
        reason = str(error)
        with suppress(TrajectoryError):
            horizons = (_forecast(elements, each).horizon for each in (date, *others))
            if horizon := next(filter(None, horizons), None):
                reason = str(horizon)
            elif isinstance(error, NoEncounterError):
                reason += f"; {_alternatives(elements, date)}"
        raise InputError(f"encounter.date: {reason}; {_HYPOTHETICAL}") from None


def _alternatives(elements: Elements, date: datetime) -> str:
    """Word the predictable approaches nearest in time to a date."""
    span = timedelta(seconds=_SEARCH_YEARS * YEAR)
    approaches = _approaches(elements, date - span, date + span)
    nearest = sorted(approaches, key=lambda approach: abs(approach[0] - date))[:_MOST_LISTED]
    listed = ", ".join(f"{when.date()} ({d / AU:.2g} au)" for when, d in sorted(nearest))
    words = (
        f"by this orbit it approaches Earth on {listed}"
        if nearest
        else f"it makes no approach within {NEAR_EARTH / AU:g} au "
        f"in the {_SEARCH_YEARS} years before or after"
    )
    horizons = (each.horizon for each in _forecasts(elements, date - span, date + span))
    if limits := " or ".join(horizon.when for horizon in horizons if horizon):
        return f"{words}, as far as can be told: it is not predictable {limits}"
    return words


def _elements(asteroid: Asteroid) -> Elements:
    """Return all that the trajectory depends on, so that a change of mass or name is no new one."""
    if asteroid.epoch is None or asteroid.mean_anomaly_deg is None:
        raise InputError(
            "asteroid.epoch and asteroid.mean_anomaly_deg are missing, "
            "and the real trajectory needs them"
        )
    values = (*astuple(asteroid.ellipse()), math.radians(asteroid.mean_anomaly_deg))
    angles = (
        asteroid.inclination_deg,
        asteroid.node_deg,
        asteroid.perihelion_arg_deg,
        asteroid.mean_anomaly_deg,
    )
    roundings = (
        rounding(asteroid.semi_major_axis_au) * AU,
        rounding(asteroid.eccentricity),
        *(math.radians(rounding(angle)) for angle in angles),
    )
    # Any larger error is as hopeless, and would leave a clone with no orbit.
    a, e, *turns = astuple(asteroid.sigma or Sigma())
    sigmas = (min(a * AU, values[0]), min(e, 1), *(math.radians(min(turn, 180)) for turn in turns))
    return Elements(asteroid.epoch, values, roundings, sigmas, asteroid.radius_m)
