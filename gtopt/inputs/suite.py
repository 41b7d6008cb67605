"""The benchmark's instances, as `suite.toml` and `missions.toml` list them."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

VERY_LARGE = 100_000
"""Variables. An instance with more takes a solver minutes, and its file hundreds of megabytes."""


@dataclass(frozen=True, kw_only=True)
class Instance:
    """One problem of the suite. Its `name` will do wherever a scenario is wanted."""

    name: str
    version: int
    """That of the suite since which its NLP has been the same."""
    about: str
    base: str = ""
    """The bundled scenario from which it is made, less that one's solver options."""
    tables: Mapping[str, Any] = field(default_factory=dict)
    """Or else its own tables."""
    changes: Sequence[str] = ()
    """Each is KEY=VALUE, as after `--set`."""
    stages: int | None = None
    """Of equal stages: the count that the sizes and the best known mass are for."""
    variables: int
    constraints: int
    best_known_mass_kg: float
    """The NLP's least known objective, as a mass. For the `missions`, it is the least replayed mass."""
    local_optima_kg: Sequence[float] = ()
    """Heavier masses at which an NLP solver has converged on one of the `missions`."""


def instances(large: bool = False) -> list[Instance]:
    """Return the instances of the suite. Those of over 100,000 variables come only with `large`."""
    return [each for each in _listed("suite").values() if large or each.variables <= VERY_LARGE]


def missions() -> list[Instance]:
    """Return the suite's set of random missions, which are for comparing methods."""
    return list(_listed("missions").values())


def instance_named(name: str) -> Instance | None:
    """Return an instance or a mission, if there is one of that name."""
    return _listed("missions" if name.startswith("mission-") else "suite").get(name)


@cache
def _listed(file: str) -> dict[str, Instance]:
    listed = tomllib.loads(Path(__file__).with_name(f"{file}.toml").read_text(encoding="utf-8"))
    return {
        name: Instance(name=name, **{"version": listed["version"]} | table)
        for name, table in listed["instance"].items()
    }
