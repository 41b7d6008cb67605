"""Find a scenario, apply overrides to it, and check it."""

import copy
import difflib
import logging
from collections.abc import Collection, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError, check_type
from . import trust
from .migration import drop_retired, upgraded
from .scenario import Scenario
from .suite import instance_named, instances
from .tables import BY_MASS, BY_SIZE, Asteroid
from .text import parse_json, parse_toml, read_text
from .validation import check_format, suggest, validate

Source: TypeAlias = Scenario | str | PathLike[str] | Mapping[str, Any]
Overrides: TypeAlias = Mapping[str, Any] | Iterable[str]
_Changes: TypeAlias = list[tuple[list[str], Any]]
"""The parts of each dotted key, and its new value."""

_log = logging.getLogger("gtopt")

DEFAULT = "vk184"
_ENGINE = "engine", "throttle", "thrust_n", "isp_s"
_REPLACES = {
    **{("spacecraft", key): _ENGINE for key in _ENGINE[:2]},
    **{("asteroid", key): BY_SIZE for key in BY_MASS},
    **{("asteroid", key): BY_MASS for key in BY_SIZE},
    ("mission", "deflection_km"): ("deflection_capture_radii",),
    ("mission", "deflection_capture_radii"): ("deflection_km",),
    ("uncertainty", "samples"): ("diameter_factor", "density_factor", "magnitude"),
    ("uncertainty", "magnitude"): ("diameter_factor", "samples"),
    ("uncertainty", "diameter_factor"): ("magnitude", "samples"),
    ("uncertainty", "density_factor"): ("samples",),
}
"""What an override of each key takes the place of."""
_BUNDLED = Path(__file__).with_name("bundled")


def load_scenario(source: Source = DEFAULT, overrides: Overrides = ()) -> Scenario:
    """Return a checked scenario.

    Args:
        source: A bundled name, an instance of the suite, a TOML file, a result's JSON file, nested
            tables, or a scenario. A JSON file, and the scenario of a result that was read back, lose
            the solver options that could run a program or name a file, with a warning.
        overrides: Dotted keys with new values, where None removes a key; or `KEY=VALUE` texts.

    Raises:
        InputError: With one line that names the key at fault.
    """
    if isinstance(source, Scenario) and not (overrides or source.withheld):
        return source
    changes = _changes(overrides)
    given = read_tables(source, settled=[tuple(path) for path, _ in changes])
    tables = _merged(given, changes)
    check_format(tables)
    tables.pop("format", None)
    drop_retired(tables)
    return validate(Scenario, tables)


def stored_scenario(tables: Mapping[str, Any]) -> Scenario:
    """Return the scenario inside a stored document. It warns of what it withholds only when it is used."""
    kept, withheld = trust.screened(tables)
    scenario = load_scenario(kept)
    object.__setattr__(scenario, "withheld", withheld)
    return scenario


def as_stored(scenario: Scenario) -> dict[str, Any]:
    """Return a scenario's tables with what was withheld from them, so that a record stays whole."""
    return _changed(scenario.to_dict(), [(list(k), v) for k, v in scenario.withheld.items()])


def _merged(given: Mapping[str, Any], changes: _Changes) -> dict[str, Any]:
    """Return a scenario's tables with these changes, and without the keys that they replace."""
    tables = _changed(given, changes)
    _release_stages(given.get("model"), tables.get("model"))
    _release_forms(given, tables, changes)
    _release_magnitude(tables, changes)
    return tables


def _release_stages(before: Any, after: Any) -> None:
    """Let a new n mean equal stages, though the result that is being changed had graded ones."""
    if isinstance(before, dict) and isinstance(after, dict):
        old, new = before.get("passes_per_stage"), after.get("passes_per_stage")
        if new != old and (old or new != "auto") and before.get("stages") == after.get("stages"):
            after.pop("stages", None)


def _release_forms(before: Mapping[str, Any], tables: dict[str, Any], changes: _Changes) -> None:
    """Let a key replace those that say the same in another way. The rest of the size carries over."""
    given = {tuple(path) for path, value in changes if value is not None}
    for (name, key), replaced in _REPLACES.items():
        if (name, key) in given and isinstance(table := tables.get(name), dict):
            for other in replaced:
                if (name, other) not in given:
                    table.pop(other, None)
    if isinstance(body := tables.get("asteroid"), dict):
        touched = {path[-1] for path, _ in changes if path[:-1] == ["asteroid"]}
        for form in (BY_MASS, BY_SIZE):
            if any(("asteroid", key) in given for key in form) and set(form[:2]) - body.keys():
                known = _other_form(before.get("asteroid"))
                body |= {key: known[key] for key in (known.keys() & form) - touched}


def _release_magnitude(tables: dict[str, Any], changes: _Changes) -> None:
    """Let the user's own size replace H, whether it is an override or an edit of what `new` assumed."""
    body, known = tables.get("asteroid"), tables.get("uncertainty")
    if not (isinstance(body, dict) and isinstance(known, dict)):
        return
    given = {".".join(path) for path, value in changes if value is not None}
    edited = known.pop("assumed_diameter_m", body.get("diameter_m")) != body.get("diameter_m")
    resized = given & {f"asteroid.{key}" for key in ("diameter_m", *BY_MASS)}
    if (edited or resized) and not given & {"uncertainty", "uncertainty.magnitude"}:
        known.pop("magnitude", None)


def _other_form(table: Any) -> dict[str, float]:
    """Return an asteroid's size in the form in which it was not given, or nothing if it is no valid table."""
    try:
        body = validate(Asteroid, table)
    except InputError:
        return {}
    if body.diameter_m:
        return {"mass_kg": body.mass_kg, "radius_m": body.radius_m}
    return {"diameter_m": body.diameter, "density_kg_m3": body.density}


def read_tables(
    source: Source, folder: Path = Path(), settled: Collection[tuple[str, ...]] = ()
) -> dict[str, Any]:
    """Return a scenario's tables, unchecked. A path starts at `folder`.

    A warning names what is withheld from a stored one, except for the keys that the user has `settled`.
    """
    tables, withheld = _read(source, folder)
    unsettled = {
        key: value
        for key, value in withheld.items()
        if not any(key[: len(given)] == given for given in settled)
    }
    if unsettled:
        name = "the stored scenario" if isinstance(source, Scenario) else source
        _log.warning("%s", trust.warning(name, unsettled))
    return tables


def _read(source: Source, folder: Path) -> tuple[dict[str, Any], trust.Withheld]:
    if isinstance(source, Scenario):
        return source.to_dict(), source.withheld
    if isinstance(source, Mapping):
        return upgraded(source), {}
    check_type("scenario", source, (str, PathLike), "a Scenario, a name, a file or tables")
    instance = isinstance(source, str) and instance_named(source)
    if instance and not (folder / source).is_file():
        tables = read_tables(instance.base) if instance.base else instance.tables
        mission = {key: table for key, table in tables.items() if key != "solver"}
        return _merged(mission, _changes(instance.changes)), {}
    path = locate(source, folder)
    text = read_text(path)
    if not text.lstrip().startswith("{"):
        tables = upgraded(parse_toml(text, path))
        own = tables.get("uncertainty")
        if isinstance(own, dict) and isinstance(own.get("samples"), str):
            own["samples"] = str(path.parent / Path(own["samples"]).expanduser())
        return trust.screened(tables) if trust.named_as_stored(path) else (tables, {})
    document = parse_json(text, path)
    if "orbit" in document:
        raise InputError(
            f"{path} is an asteroid's file; make a scenario with gtopt new --from {path}"
        )
    document = upgraded(document)
    inner = document.get("scenario")
    return trust.screened(inner if isinstance(inner, dict) else document)


def locate(source: str | PathLike[str], folder: Path = Path()) -> Path:
    """Return the file that a bundled name, or a path from `folder`, stands for."""
    bundled = {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}
    if isinstance(source, str) and source.lower() in bundled:
        return bundled[source.lower()]
    path = folder / source
    if not path.suffix and not path.exists():
        near = difflib.get_close_matches(str(source), [each.name for each in instances(True)], 1)
        hint = suggest(str(source), [*bundled, *near])
        raise InputError(f"no file or bundled scenario {source}; {hint}")
    return path


def overridden(tables: Mapping[str, Any], overrides: Overrides) -> dict[str, Any]:
    """Return a copy of `tables` with dotted keys set or removed."""
    return _changed(tables, _changes(overrides))


def _changes(overrides: Overrides) -> _Changes:
    if isinstance(overrides, str):
        overrides = [overrides]
    check_type("overrides", overrides, Iterable, "a dictionary, or KEY=VALUE texts")
    pairs = overrides.items() if isinstance(overrides, Mapping) else map(_parse, overrides)
    changes = []
    for key, value in pairs:
        check_type("overrides", key, str, "keyed by dotted names")
        changes.append(([part.strip() for part in key.split(".")], value))
    return changes


def _changed(tables: Mapping[str, Any], changes: _Changes) -> dict[str, Any]:
    result = copy.deepcopy(dict(tables))
    for path, value in changes:
        key, (*parents, leaf) = ".".join(path), path
        table = result
        for part in parents:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {key}: {part} is a value, not a table")
        if value is not None:
            table[leaf] = copy.deepcopy(value)
        elif leaf in table:
            del table[leaf]
        elif near := difflib.get_close_matches(leaf, table, 1, 0.8):
            raise InputError(f"cannot remove {key}, which is not set; did you mean {near[0]}?")
    return result


def _parse(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE. The value is TOML if it can be, else text; nothing removes the key."""
    check_type("overrides", text, str, "a dictionary, or KEY=VALUE texts")
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"expected KEY=VALUE, such as mission.lead_time_yr=5, not {text!r}")
    try:
        return key, parse_toml(f"value = {value}", key)["value"]
    except InputError:
        return key, value or None
