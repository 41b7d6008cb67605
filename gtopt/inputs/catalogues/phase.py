"""Where on its orbit a catalogue puts an asteroid, how surely, and whether with enough digits."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta

from ...constants import AU, DAY, MU_SUN, YEAR
from ...errors import InputError
from ...numerics import rounding, significant
from ..dates import MJD_ZERO, parse_date
from ..tables import Sigma
from ..trajectories import PRECISE_AU, drift_au
from .cells import modified_julian_date, optional_number, tidy

_EPOCHS = ("epoch", "epoch_mjd", "epoch_cal")
_PERIHELION_TIMES = ("tp", "tp_mjd", "tp_cal")
PHASE_KEYS = ("ma", *_EPOCHS, *_PERIHELION_TIMES)

_CALENDAR_STEP_DAYS = 0.1
"""SBDB's short calendar dates end at this digit, so two columns may differ by as much."""

_DECADE_DAYS = 10 * YEAR / DAY

_RUNOFF_STEP = 648_000 ** (1 / 9)
"""The MPC's uncertainty parameter U, which is JPL's condition code, means that three standard deviations
of the mean anomaly grow by under this to the power U, in arcseconds a decade."""


@dataclass(frozen=True)
class Phase:
    """The mean anomaly [deg] at the epoch (TDB) of the elements."""

    epoch: datetime
    mean_anomaly: float
    drift_au: float
    """How far the rounding of the file's numbers can move the asteroid in a century."""
    sigma: Sigma | None = None
    """The orbit's own uncertainty, if the file gives it."""

    @property
    def precise(self) -> bool:
        """Whether the file has the digits for a real trajectory."""
        return self.drift_au <= PRECISE_AU


def read_phase(
    fields: Mapping[str, object], a: float, e: float, roundings: Mapping[str, float]
) -> Phase | None:
    """Return the phase from the mean anomaly or else the time of perihelion, if the file has one.

    Args:
        fields: The file's values, under SBDB's names.
        a: The semi-major axis [au].
        e: The eccentricity.
        roundings: Those of the fields that were computed, whose own digits say nothing.
    """
    epoch = _epoch(fields)
    if epoch is None or a <= 0:
        return None

    def error(key: str) -> float:
        return roundings.get(key, rounding(optional_number(fields.get(key))))

    rate = math.degrees(math.sqrt(MU_SUN / (a * AU)) / (a * AU)) * DAY
    if (anomaly := optional_number(fields.get("ma"))) is not None:
        anomaly_error = error("ma")
    elif times := _moments(fields, _PERIHELION_TIMES):
        # Eight decimals of a day are all that a float keeps of a Julian date.
        time_error, time = min((rounding(round(time, 8)), time) for time in times)
        anomaly = rate * ((epoch - MJD_ZERO) / timedelta(1) - time)
        anomaly_error = rate * time_error
    else:
        return None
    from_q = optional_number(fields.get("a")) is None
    a_error = (error("q") + a * error("e")) / (1 - e) if from_q else error("a")
    angles = anomaly_error + error("i") + error("om") + error("w")
    drift = drift_au(a, a_error, error("e"), angles)
    return Phase(epoch, anomaly % 360, drift, _sigma(fields, a, e, rate))


def _sigma(fields: Mapping[str, object], a: float, e: float, rate: float) -> Sigma | None:
    """Return the standard deviations that the file gives, or else those that its U allows.

    U does not say when the asteroid was last seen, so a decade's runoff is taken at the epoch too.
    `rate` is the mean motion [deg/day].
    """

    def given(key: str) -> float:
        return abs(optional_number(fields.get(f"sigma_{key}")) or 0.0)

    runoff = _runoff(fields.get("condition_code")) / 3
    of_rate = given("n") / rate or given("per") * rate / 360
    from_q = given("q") and math.hypot(given("q"), a * given("e")) / (1 - e)
    deviations = (
        given("a") or a * of_rate / 1.5 or from_q or a * runoff / (rate * _DECADE_DAYS) / 1.5,
        *map(given, ("e", "i", "om", "w")),
        given("ma") or rate * given("tp") or runoff,
    )
    if not any(deviations):
        return None
    rounded = (significant(deviation, 3) for deviation in deviations)
    return Sigma(**dict(zip(asdict(Sigma()), rounded, strict=True)))


def _runoff(code: object) -> float:
    """Return the most that a U allows [deg a decade], or 0 if there is none."""
    # These letters mark an orbit from one opposition, or with an assumed eccentricity.
    u = 9.0 if tidy(code).upper() in ("D", "E", "F") else optional_number(code)
    return 0.0 if u is None else float(_RUNOFF_STEP ** min(u, 9)) / 3600


def _epoch(fields: Mapping[str, object]) -> datetime | None:
    """Return the epoch, unless its columns disagree, as after a spreadsheet has rounded one."""
    days = _moments(fields, _EPOCHS)
    if not days or max(days) - min(days) > _CALENDAR_STEP_DAYS:
        return None
    try:
        return parse_date(MJD_ZERO + timedelta(milliseconds=round(days[0] * DAY * 1e3)))
    except (InputError, OverflowError):
        return None


def _moments(fields: Mapping[str, object], keys: tuple[str, ...]) -> list[float]:
    moments = (modified_julian_date(fields[key], key) for key in keys if key in fields)
    return [moment for moment in moments if moment is not None]
