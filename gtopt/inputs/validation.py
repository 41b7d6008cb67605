"""Check a table against a dataclass, and say in one line what is wrong with it."""

import dataclasses
import difflib
import typing
from collections.abc import Iterable, Mapping
from functools import cache
from numbers import Real
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from ..errors import InputError, UnknownKeyError

T = TypeVar("T")

FORMAT = 2
"""The version of the scenario, result and study formats."""

CHECKED = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


def is_number(value: object) -> bool:
    """Tell whether a value is a real number. A flag is none."""
    return isinstance(value, Real) and not isinstance(value, bool)


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise InputError(f"should be a number, not {str(value).lower()}")
    return value


Number: TypeAlias = Annotated[float, BeforeValidator(_not_a_flag)]
Whole: TypeAlias = Annotated[int, BeforeValidator(_not_a_flag)]
Positive: TypeAlias = Annotated[Number, Field(gt=0)]
Count: TypeAlias = Annotated[Whole, Field(ge=1, le=10**12)]


def validate(kind: type[T], table: object, *prefix: str) -> T:
    """Return `table` as the dataclass `kind`. Keys in messages start with `prefix`."""
    try:
        return typing.cast(T, _adapter(typing.cast(Any, kind)).validate_python((table,))[0])
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        first = min(error.errors(), key=lambda e: e["type"] not in _UNKNOWN)
        fault = UnknownKeyError if first["type"] in _UNKNOWN else InputError
        raise fault(_explain(kind, first, prefix)) from None


def check_format(document: Mapping[str, Any]) -> None:
    """Refuse a document of a format that this release does not know."""
    version = document.get("format", FORMAT)
    if type(version) not in (int, float) or version < 1 or version % 1 != 0:
        raise InputError(f"format: should be a whole number such as {FORMAT}, not {version!r}")
    if version > FORMAT:
        raise InputError(
            f"format {version} is newer than this gtopt reads ({FORMAT}); upgrade gtopt"
        )


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: the nearest known one, or the choices.

    A dotted key may be in the wrong table, lack its unit, or be misspelt.
    """
    table, _, leaf = word.lower().rpartition(".")
    split = {name: name.lower().rpartition(".") for name in known}
    siblings = {own: name for name, (parent, _, own) in split.items() if parent == table}
    near = [name for name, (_, _, own) in split.items() if own == leaf]
    near += [name for name, (_, _, own) in split.items() if own.startswith(f"{leaf}_")]
    near.sort(key=lambda name: split[name][0] != table)
    near += [siblings[own] for own in difflib.get_close_matches(leaf, siblings, 1)]
    if near:
        return f"did you mean {near[0]}?"
    return f"choose from {', '.join(siblings.values())}" if siblings else "there are none"


_UNKNOWN = ("unexpected_keyword_argument", "extra_forbidden")


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # Inside a tuple, a plain dataclass takes on our configuration.
    return TypeAdapter(tuple[kind], config=CHECKED)


def _explain(kind: type, error: ErrorDetails, prefix: tuple[str, ...]) -> str:
    path = [*prefix, *error["loc"][1:]]
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in path)
    if error["type"] in _UNKNOWN:
        known = [".".join((*prefix, name)) for name in _keys(kind)]
        plain = ".".join(part for part in path if isinstance(part, str))
        return f"unknown key {key}; {suggest(plain, known)}"
    if error["type"] == "missing" and isinstance(path[-1], int):
        return f"{key.rpartition('.')[0]}: the list is too short"
    if error["type"] == "missing":
        return f"{key} is missing"
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
        return f"{key}: {cause}" if key and not cause.startswith(f"{key}.") else cause
    wanted = error["msg"].removeprefix("Input ").split(", unable")[0]
    if error["type"] in ("dataclass_type", "dict_type"):
        wanted = "should be a table"
    return f"{key}: {wanted[0].lower()}{wanted[1:]}, not {repr(error['input'])[:60]}"


def _keys(kind: Any) -> list[str]:
    """Return the dotted keys of a dataclass, or of any inside a composite type."""
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        return [key for inner in typing.get_args(kind) for key in _keys(inner)]
    return [
        key
        for field in dataclasses.fields(kind)
        for key in (field.name, *(f"{field.name}.{inner}" for inner in _keys(field.type)))
    ]
