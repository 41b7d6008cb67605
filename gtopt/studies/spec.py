"""A study file, key by key."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from ..errors import InputError
from ..inputs.validation import Count, Positive, Whole
from ..run.solving import DEFAULT_SOLVER, DEFAULT_START
from .rows import EVALUATIONS


def _flatten(table: object) -> object:
    """Turn nested tables into dotted keys, so that a key means the same with or without quotes."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(inner := _flatten(value), dict):
            flat |= {f"{key}.{k}": v for k, v in inner.items()}
        else:
            flat[key] = value
    return flat


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | Mapping) else value


Dotted: TypeAlias = Annotated[dict[str, Any], BeforeValidator(_flatten)]
Varied: TypeAlias = Annotated[
    dict[str, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(_flatten)
]
Names: TypeAlias = Annotated[list[str], BeforeValidator(_listed)]
_FileName: TypeAlias = Annotated[str, Field(pattern=r"^\w[\w-]*$")]


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    """`[catalogue]`: a scenario for each object in a file, as `gtopt new` would write it."""

    file: str
    sample: Count | None = None
    seed: Whole = 0


@dataclass(frozen=True, kw_only=True)
class RandomSet:
    """`[random]`: seeded scenarios from the whole range that the solvers cover."""

    count: Count
    seed: Whole = 0
    with_bus: bool = False
    mixed: bool = False
    """Give every other one a bus, every fifth no coasting, and half of them the two-body model."""
    with_engine: bool = False
    wide: bool = False
    """Mix them, from wider ranges, and with engines and planets too."""
    electric: bool = False
    """Mix solar power, hovering and a budget of burns."""
    with_equal_stages: bool = False


@dataclass(frozen=True, kw_only=True)
class Group:
    """`[[group]]`: one set of runs. It adds to the study's own keys, or replaces them."""

    name: str
    solvers: Names | None = None
    warm_start: str | None = None
    set: Dotted = field(default_factory=dict)
    vary: Varied = field(default_factory=dict)

    def starts(self) -> list[str]:
        """Return the warm starts of its runs."""
        fixed = self.set.get("warm_start", self.warm_start)
        return list(map(str, self.vary.get("warm_start", [fixed])))

    def fixes(self, key: str) -> bool:
        """Tell whether the group gives one value to a key that the study may vary."""
        return key in self.set or (key == "warm_start" and self.warm_start is not None)


_EVERY_KIND_TAKES = ("name", "kind", "caption", "where")
PROFILES = ("profile", "data-profile")
OF_ROWS = {
    "lines": ("x", "y", "log", "order"),
    **dict.fromkeys(PROFILES, ("y", "max_gap", "tolerance")),
    "accuracy-profile": (),
    "bars": ("y",),
}
"""The kinds of figure that are drawn from the rows, with their keys. The others overlay results."""

COSTS = {
    "total_s": "total time",
    "cpu_s": "CPU time",
    "time_s": "time",
    "setup_s": "set-up time",
    "warm_start_s": "warm start's time",
    "build_s": "build time",
    "solve_s": "solve time",
    "iterations": "iterations",
    **EVALUATIONS,
    "step_calls": "calls of step",
    "peak_memory_mb": "peak memory",
    "stages": "stages",
    "initial_mass_kg": "wet mass",
    "claimed_initial_mass_kg": "claimed mass",
    "propellant_kg": "propellant",
}
"""The columns that a profile can compare by ratio, with their names on its axis."""


@dataclass(frozen=True, kw_only=True)
class FigureSpec:
    """`[[figure]]`."""

    name: _FileName
    kind: str = "lines"
    caption: str = ""
    where: Dotted = field(default_factory=dict)
    x: str = ""
    y: Names = field(default_factory=list)
    log: Literal["", "x", "y", "xy"] = ""
    order: bool = False
    max_gap: Positive | None = None
    tolerance: Annotated[Positive, Field(lt=1)] | None = None

    def __post_init__(self) -> None:
        if self.kind == "lines" and not (self.x and self.y):
            raise InputError("a figure of lines needs x and y")
        if self.kind == "bars" and not self.y:
            raise InputError("a figure of bars needs y")
        if self.max_gap and self.tolerance:
            raise InputError("a profile has one test of success: give max_gap or tolerance")

    @property
    def cost(self) -> str:
        """The column that a profile compares."""
        return self.y[0] if len(self.y) == 1 and self.y[0] in COSTS else "total_s"

    def check_used(self, keys: Iterable[str]) -> None:
        """Refuse any of the keys given that would have no effect on this kind of figure."""
        takes = (*_EVERY_KIND_TAKES, *OF_ROWS.get(self.kind, ()))
        if unused := [key for key in keys if key not in takes]:
            raise InputError(
                f"figure {self.name}: kind {self.kind} does not use {unused[0]}; "
                f"it takes {', '.join(takes)}"
            )
        if self.kind in PROFILES and self.y not in ([], [self.cost]):
            raise InputError(f"figure {self.name}: a profile's y is one of {', '.join(COSTS)}")


@dataclass(frozen=True, kw_only=True)
class TableSpec:
    """`[[table]]`. docs/studies.md describes each kind."""

    name: _FileName
    kind: Literal["problems", "methods", "grid", "features"] = "problems"
    columns: Names = field(default_factory=list)
    rows: dict[str, Names] = field(default_factory=dict)
    """With `columns`, the layout of a grid: the title of each row, and a group for each column."""
    y: str = "total_s"
    where: Dotted = field(default_factory=dict)
    max_gap: Positive | None = None

    def __post_init__(self) -> None:
        if self.name.lower() in ("summary", "runs"):
            raise InputError(f"every study has a table called {self.name}; choose another name")
        if (self.kind == "grid") != bool(self.rows) or any(
            len(groups) != len(self.columns) for groups in self.rows.values()
        ):
            raise InputError(
                f"table {self.name}: a grid needs rows, each with a group for each of its columns"
            )


@dataclass(frozen=True, kw_only=True)
class StudySpec:
    """The whole file. docs/studies.md describes each key."""

    title: str = "gtopt study"
    scenario: Annotated[list[Any], BeforeValidator(_listed)] = field(default_factory=list)
    catalogue: Catalogue | None = None
    random: RandomSet | None = None
    solvers: Annotated[Names, Field(min_length=1)] = field(default_factory=lambda: [DEFAULT_SOLVER])
    warm_start: str = DEFAULT_START
    repeats: Count = 1
    warm_up: bool = False
    set: Dotted = field(default_factory=dict)
    vary: Varied = field(default_factory=dict)
    group: list[Group] = field(default_factory=list)
    figure: list[FigureSpec] = field(default_factory=list)
    table: list[TableSpec] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not all(isinstance(source, str | dict) for source in self.scenario):
            raise InputError("scenario: should be a name, a file, or a list of them")
        for key in (key for group in self.groups() for key in (*group.set, *group.vary)):
            if key == "seed":
                raise InputError("a seed is an option of a solver: set or vary solver.NAME.seed")
            if key in ("solver", "solvers", "scenario"):
                raise InputError(
                    f"{key} cannot be set or varied; list them under solvers or scenario"
                )
        named = (name for table in self.table for names in table.rows.values() for name in names)
        if unknown := sorted(set(named) - {group.name for group in self.group}):
            raise InputError(f"a table's rows name {unknown[0]}, and there is no such group")
        for kind, names in (("group", self.group), ("figure", self.figure), ("table", self.table)):
            if len({item.name for item in names}) < len(names):
                raise InputError(f"each {kind} needs a name of its own")

    def settings(self) -> dict[str, dict[str, Any]]:
        """Return what each group's `set` gives, by the group's name, for the keys that some group sets."""
        keys = [key for group in self.group for key in group.set]
        return {g.name: {key: g.set[key] for key in keys if key in g.set} for g in self.groups()}

    def groups(self) -> list[Group]:
        """Return the groups with the study's own keys filled in; without any, one unnamed group."""
        return [
            Group(
                name=group.name,
                solvers=list(dict.fromkeys(group.solvers or self.solvers)),
                warm_start=group.warm_start or self.warm_start,
                set=self.set | group.set,
                vary={k: v for k, v in self.vary.items() if not group.fixes(k)} | group.vary,
            )
            for group in self.group or [Group(name="")]
        ]
