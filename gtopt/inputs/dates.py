"""Dates as people and catalogues write them."""

import re
from datetime import UTC, date, datetime, time, timedelta

from ..errors import InputError

_YEARS = range(1900, 2201)


def parse_date(value: object) -> datetime:
    """Return a date as a naive datetime in UTC. One that can be read two ways is refused."""
    if isinstance(value, datetime):
        moment = value
    elif isinstance(value, date):
        moment = datetime.combine(value, time())
    else:
        moment = _parse_text(" ".join(str(value).split()))
    if moment.year not in _YEARS:
        raise InputError(f"the year {moment.year} is outside {_YEARS[0]} to {_YEARS[-1]}")
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def format_date(moment: datetime) -> str:
    """Return ISO 8601, which is also TOML, without the time at midnight."""
    return moment.date().isoformat() if moment.time() == time() else moment.isoformat()


def _zone(name: str | None, offset: int | None) -> int | None:
    if name and offset is None:
        raise InputError(f"the time zone {name} is ambiguous; give the time in UTC")
    return offset


def _parse_text(text: str) -> datetime:
    text = re.sub(r"\s?(UTC?|TDB|TT)$", "", text)
    if fraction := re.fullmatch(r"(\d{4}-\w+-\d\d?)(\.\d+)", text):
        return _parse_text(fraction[1]) + timedelta(days=float(fraction[2]))
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    from dateutil import parser  # noqa: PLC0415 - slow to import, and ISO dates do not need it

    # Two defaults expose a missing day or month; two orders expose an ambiguous one.
    defaults = datetime(2000, 1, 1), datetime(2004, 3, 2)
    orders = [False] if re.match(r"\d{4}", text) else [False, True]
    try:
        readings = [
            {parser.parse(text, default=d, dayfirst=o, tzinfos=_zone) for d in defaults}
            for o in orders
        ]
    except InputError:
        raise
    except (ValueError, OverflowError):
        readings = []
    if not readings or len(readings[0]) > 1 or not re.search(r"\d{4}", text):
        raise InputError(f"{text!r} is not a whole date; write it like 2048-06-03")
    first, *others = sorted(set().union(*readings))
    if others:
        raise InputError(f"{text!r} is ambiguous; write {first:%Y-%m-%d} or {others[0]:%Y-%m-%d}")
    return first
