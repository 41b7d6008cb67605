"""Choose a catalogued asteroid's encounter, and the best deflection model that its file allows."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache

from ..astro.encounter import NEAR_EARTH, approach, closest_date
from ..constants import AU, YEAR
from ..errors import InputError
from . import trajectories
from .catalogues.body import Body
from .tables import Asteroid, ListedFlyby

_HYPOTHETICAL_YEAR = 2050
"""Any year would do that leaves room for a long tow. When it no longer does, a later one is taken."""

_SEARCH = timedelta(seconds=50 * YEAR)
"""Long enough for most hazardous asteroids to come near Earth, and followed in a few seconds."""

_SHORTEST_TOW = timedelta(seconds=YEAR)
"""An approach that is sooner is not chosen: a tractor for it would weigh hundreds of tonnes."""

_SAME_APPROACH = timedelta(days=30)
"""About the time to cross 0.1 au at a slow 6 km/s."""

_MOST_TRIED = 3
"""Of the listed approaches, each of which takes a second. A trajectory that misses so many is another one."""

_AGREEMENT = timedelta(hours=6)
"""A trajectory that is this late is about 0.001 au from the one in the file."""

_EARTH_MASSES = {
    "Mercury": 0.0553,
    "Venus": 0.815,
    "Earth": 1.0,
    "Mars": 0.107,
    "Jupiter": 317.8,
    "Saturn": 95.2,
    "Uranus": 14.5,
    "Neptune": 17.1,
}


@dataclass(frozen=True)
class Choice:
    """An encounter's date, with the reasons for it and for the model."""

    date: datetime
    date_note: str
    real: bool
    """Whether the asteroid's trajectory can be followed, and is near Earth on the date."""
    model_note: str
    closest: datetime | None = None
    """Of a real encounter, where the date was given: the lead time ends then."""


@lru_cache(maxsize=1)  # A study asks again for each solver and each varied value.
def choose_encounter(
    body: Body, asteroid: Asteroid, given: datetime | None, today: datetime, lead_time: timedelta
) -> Choice:
    """Return a real encounter if the file allows one, else one on the five elements alone.

    `asteroid` has those elements. Nothing is integrated unless the file is precise, and an
    encounter beyond the horizon of predictability is not real.
    """
    soonest = today + _SHORTEST_TOW
    listed = sorted(
        (near for near in body.approaches if near.body == "Earth" and near.date > soonest),
        key=lambda near: near.distance_au,
    )
    if body.phase is None:
        why = (
            'the file has no usable epoch and mean anomaly. For "planets", '
            "download an orbit that has both, at full precision"
        )
    elif not body.phase.precise:
        why = (
            f"the file's digits leave the position open by {body.phase.drift_au:.2g} au in a century. "
            'For "planets", download the orbit at full precision (full-prec=1 in the SBDB API)'
        )
    else:
        phase = body.phase
        placed = replace(
            asteroid,
            epoch=phase.epoch,
            mean_anomaly_deg=phase.mean_anomaly,
            sigma=phase.sigma,
            diameter_m=None,  # The mass and the radius that follow from these three remain.
            density_kg_m3=None,
            axis_ratio=None,
        )
        try:
            date, note = (
                _check_given(placed, given, body)
                if given
                else _find_real(placed, listed, today, lead_time)
            )
        except InputError as error:
            refusal = trajectories.reason_in(error)
            if given and (miss := approach(asteroid.ellipse(), given).distance) > NEAR_EARTH:
                raise InputError(
                    f"encounter.date: the file's ellipse is {miss / AU:.2f} au from Earth then, "
                    f"too far even for a hypothetical encounter; {refusal}"
                ) from None
            why = (
                f"the encounter is hypothetical: {refusal}. "
                'For "planets", give --encounter the date of an approach that can be predicted'
            )
        else:
            why = "the file's orbit is precise and the encounter is a real one"
            if phase.sigma is None:
                why += ", if the orbit is as good as its digits: the file gives no uncertainty"
            closest = given and trajectories.real_encounter(placed, given).date
            return Choice(date, note, True, why, closest)
    if given:
        return Choice(given, "as given; hypothetical", False, why)
    year = max(_HYPOTHETICAL_YEAR, (soonest + lead_time).year + 1)
    date, note = _on_the_ellipse(asteroid, listed, year)
    return Choice(date, note, False, why)


def flybys_before(body: Body, encounter: datetime) -> list[ListedFlyby]:
    """Return the file's earlier approaches that matter, in order.

    A flyby at distance b changes the leverage in proportion to the planet's mass over b². One
    matters if that is as large as for Earth at 0.1 au, where the change reaches some percent.
    """
    return [
        near
        for near in sorted(body.approaches, key=lambda near: near.date)
        if near.date < (encounter - _SAME_APPROACH if near.body == "Earth" else encounter)
        and (near.distance_au * AU / NEAR_EARTH) ** 2 <= _EARTH_MASSES[near.body]
    ]


def _check_given(asteroid: Asteroid, date: datetime, body: Body) -> tuple[datetime, str]:
    """Return the user's date with its comment, or raise InputError if it is not a real one."""
    if horizon := trajectories.real_encounter(asteroid, date).horizon:
        raise InputError(str(horizon))
    earth = [row for row in body.approaches if row.body == "Earth"]
    same = [row for row in earth if abs(row.date - date) < _SAME_APPROACH]
    for row in same:
        if row.distance_au * AU <= NEAR_EARTH and not _is_followed(asteroid, row.date):
            raise InputError("gtopt cannot follow the orbit to the approach that the file lists")
    if not same and {row.date < date for row in earth} == {True, False}:
        doubt = "the file lists approaches before and after, but not this"
        return date, f"as given; doubtful, as {doubt}"
    return date, "as given"


def _find_real(
    asteroid: Asteroid, listed: list[ListedFlyby], today: datetime, lead_time: timedelta
) -> tuple[datetime, str]:
    """Return a date on which the trajectory is surely near Earth, or raise InputError to say why not."""
    if near := [row for row in listed if row.distance_au * AU <= NEAR_EARTH]:
        # JPL's trajectory may outlast ours, which ends at its horizon.
        horizon = trajectories.horizon_before(asteroid, near[0].date)
        within = [row for row in near if not (horizon and horizon.hides(row.date))]
        for row in within[:_MOST_TRIED]:
            if _is_followed(asteroid, row.date):
                later = "" if row is listed[0] else ", of those that gtopt can follow the orbit to"
                return row.date, _as_listed(row)[1] + later
        raise InputError(
            "gtopt cannot follow the orbit to the approaches that the file lists"
            + (f", as {horizon}" if horizon else "")
        )
    last = today + _SEARCH
    found = trajectories.earth_approaches(asteroid, today + _SHORTEST_TOW, last)
    if not found:
        horizon = trajectories.horizon_before(asteroid, last)
        raise InputError(
            f"no approach that leaves a year to tow can be foreseen, as {horizon}"
            if horizon
            else f"the asteroid makes no approach within {NEAR_EARTH / AU:g} au "
            f"that leaves a year to tow, until {last.year}"
        )
    roomy = [row for row in found if row[0] - lead_time > today]
    date, distance = min(roomy or found, key=lambda row: row[1])
    note = f"a real approach, at about {distance / AU:.2g} au, found by following the orbit"
    return date.replace(second=0, microsecond=0), note


def _is_followed(asteroid: Asteroid, listed: datetime) -> bool:
    """Return whether the trajectory makes the approach that the file lists for a date."""
    try:
        encounter = trajectories.real_encounter(asteroid, listed)
    except InputError:
        return False
    return not encounter.horizon and abs(encounter.date - listed) <= _AGREEMENT


def _on_the_ellipse(
    asteroid: Asteroid, listed: list[ListedFlyby], year: int
) -> tuple[datetime, str]:
    """Return a date on which the five elements pass near Earth."""
    ellipse = asteroid.ellipse()
    if listed and approach(ellipse, listed[0].date).distance <= NEAR_EARTH:
        date, note = _as_listed(listed[0])
        return date, f"{note} by its account; hypothetical here"
    when = closest_date(ellipse, year)
    distance = approach(ellipse, when).distance
    if distance > NEAR_EARTH:
        raise InputError(
            f"the orbit of {asteroid.name} comes no nearer to Earth than {distance / AU:.2f} au"
        )
    return when, f"assumed: hypothetical, where the two orbits are closest ({distance / AU:.2g} au)"


def _as_listed(near: ListedFlyby) -> tuple[datetime, str]:
    return near.date, f"the closest future approach in the file, at {near.distance_au:.2g} au"
