"""The NLP as one scalar expression for each kind of stage, and a table of what each stage puts into it.

`gtopt.nlp.equations` is written over vectors with an entry per stage. Here those vectors are lazy. Asked for
the entries of stages that are alike, a vector gives one CasADi SX expression that stands for them all. Its
symbols are the stage's variables, and those constants that differ from stage to stage.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from gtopt.nlp import Transcription, equations

from .functions import Array

Index: TypeAlias = NDArray[np.intp]
Symbols: TypeAlias = list[tuple[Any, Any]]
"""Each with what it stands for in each stage: a variable's place in x, or a constant."""


@dataclass(frozen=True, eq=False)
class StageKind:
    """Stages that have the same variables and rows. Each table has a row for each of these stages."""

    function: Any
    """From one stage's variables and constants to its constraints, as a CasADi SX function."""
    columns: Index
    """Where its variables are in x."""
    constants: Array
    rows: Index
    """Where its constraints are in g."""

    @classmethod
    def of(cls, body: Any, variables: Symbols, constants: Symbols, rows: Any) -> "StageKind":
        """Make one from the expression of a stage's constraints."""
        given = variables, constants
        symbols = [ca.vertcat(ca.SX(), *(symbol for symbol, _ in pairs)) for pairs in given]
        columns, data = (
            np.reshape([each for _, each in pairs], (len(pairs), len(rows))).T for pairs in given
        )
        function = ca.Function("stage", symbols, [body])
        return cls(function, columns.astype(np.intp), data.astype(float), rows.astype(np.intp))


def stage_kinds(layout: Transcription) -> list[StageKind]:
    """Part the stages by the variables that they have, and write the constraints of each part once."""
    every = np.arange(layout.stages)
    has = np.column_stack([np.isin(every, layout.stages_of(name)) for name in layout.columns])
    _, kind = np.unique(has @ 2 ** np.arange(has.shape[1]), return_inverse=True)
    return [_Language().written(layout, every[kind == k]) for k in range(kind.max() + 1)]


class _Vector:
    """A vector that works out its entries only when it is asked for some that are alike."""

    __array_ufunc__ = None  # NumPy's numbers then leave the arithmetic to this class.

    def __init__(self, size: int, entries: Callable[[Index], Any]) -> None:
        self.size, self._entries = size, entries
        self._known: dict[int, Any] = {}

    def at(self, index: Index) -> Any:
        """Return the expression for some entries. Those that are alike are told by the first."""
        if (first := int(index[0])) not in self._known:
            self._known[first] = self._entries(index)
        return self._known[first]

    def __getitem__(self, key: Any) -> "_Vector":
        chosen = np.arange(self.size)[key]
        return _Vector(len(chosen), lambda index: self.at(chosen[index]))

    def __neg__(self) -> "_Vector":
        return _applied(operator.neg, self)


def _applied(function: Callable[..., Any], *operands: Any) -> _Vector:
    def entries(index: Index) -> Any:
        return function(*[x.at(index) if isinstance(x, _Vector) else float(x) for x in operands])

    return _Vector(next(x.size for x in operands if isinstance(x, _Vector)), entries)


for _name in ("add", "sub", "mul", "truediv", "pow"):
    _f = getattr(operator, _name)
    setattr(_Vector, f"__{_name}__", lambda a, b, f=_f: _applied(f, a, b))
    setattr(_Vector, f"__r{_name}__", lambda a, b, f=_f: _applied(f, b, a))


def _joined(*parts: _Vector) -> _Vector:
    firsts = np.cumsum([0, *(part.size for part in parts)])

    def entries(index: Index) -> Any:
        k = int(np.searchsorted(firsts, index[0], side="right")) - 1
        return parts[k].at(index - firsts[k])

    return _Vector(int(firsts[-1]), entries)


class _Language:
    """These vectors as the language of `gtopt.nlp.equations`, for one kind of stage."""

    xp: Any = SimpleNamespace(
        vertcat=_joined,
        **{f: partial(_applied, getattr(ca, f)) for f in ("sqrt", "log", "exp", "sin", "cos")},
    )

    def __init__(self) -> None:
        self._variables: Symbols = []
        self._constants: Symbols = []

    def vector(self, numbers: Array) -> _Vector:
        def entries(index: Index) -> Any:
            values = numbers[index]
            return ca.SX(values[0]) if np.ptp(values) == 0 else _symbol(self._constants, values)

        return _Vector(len(numbers), entries)

    def named(self, name: str, vector: Any) -> Any:
        return vector

    def written(self, layout: Transcription, stages: Index) -> StageKind:
        """Write the constraints of stages that are alike."""

        def variable(columns: Index) -> _Vector:
            return _Vector(len(columns), lambda index: _symbol(self._variables, columns[index]))

        x = {name: variable(columns) for name, columns in layout.columns.items()}
        bodies, rows = [], []
        for name, body in equations(layout, x, self).items():
            if len(index := np.flatnonzero(np.isin(layout.stages_of(name), stages))):
                bodies.append(body.at(index))
                rows.append(layout.rows[name][index])
        self._variables.sort(key=lambda pair: pair[1][0])
        body = ca.cse(ca.vertcat(*bodies))
        return StageKind.of(body, self._variables, self._constants, np.transpose(rows))


def _symbol(known: Symbols, values: NDArray[Any]) -> Any:
    """Return a new symbol, and note what it stands for in each stage."""
    known.append((ca.SX.sym(f"s{len(known)}"), values))
    return known[-1][0]
