"""Read the NLP in a .nl file that `nl` wrote, so that a point is judged by the very NLP that was exported.

CasADi's `import_nl` makes a node of every token, which the largest files have by the hundred million. But
ours are written stage by stage from a few templates. So each template is parsed once, and of every other
stage only the numbers are read.
"""

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from gtopt.nlp import Bounds, Functions

from .functions import Array
from .mapped import MappedFunctions
from .stages import Index, StageKind

_BINARY = {
    "o0": operator.add,
    "o1": operator.sub,
    "o2": operator.mul,
    "o3": operator.truediv,
    "o5": operator.pow,
}
_UNARY = {
    "o16": operator.neg,
    "o39": ca.sqrt,
    "o41": ca.sin,
    "o43": ca.log,
    "o44": ca.exp,
    "o46": ca.cos,
}

_NUMBER = re.compile(r"(?m)(?<=^[nvVC])(\S+)")
"""A constant, or the index of a variable, a defined variable or a row."""


class Read(NamedTuple):
    """What a file holds."""

    functions: Functions
    bounds: Bounds
    factors: Array
    """For each variable, the constant by which its own stage multiplies it, or 1."""


def read(text: str, stage_of_column: Index, stage_of_row: Index) -> Read:
    """Return a file's NLP, given the stage of each variable and row. It raises if the file is another's."""
    n, m = len(stage_of_column), len(stage_of_row)
    if text.split("\n", 2)[1].split()[:2] != [str(n), str(m)]:
        raise ValueError("other sizes")
    numbers = defaultdict(list)
    for stage in _stages(text, np.searchsorted(stage_of_row, np.unique(stage_of_row)).tolist(), n):
        parts = _NUMBER.split(stage)
        numbers["".join(parts[::2])].append(np.array(parts[1::2], dtype=float))
    factors = np.ones(n)
    kinds = [
        _kind(template, np.array(numbers.pop(template)), stage_of_column, factors)
        for template in [*numbers]
    ]

    tail = text[text.index("\nr\n") + 3 :]
    lines = tail.split("\n", m + n + 1)
    of_rows, of_variables = _ranges(lines[:m]), _ranges(lines[m + 1 : -1])
    column, factor = tail.rpartition("\nG0 1\n")[2].split()
    functions = MappedFunctions(kinds, n, m, int(column), float(factor))
    return Read(functions, Bounds(*of_variables, *of_rows), factors)


def _stages(text: str, first_rows: list[int], defined: int) -> Iterator[str]:
    """Yield each stage's segments V and C. Its last V is the greatest variable that its C name."""
    cuts = [0]
    for row in first_rows:
        cuts.append(text.index(f"\nC{row}\n", cuts[-1]))
    begins = text.index(f"\nV{defined} ")
    for first, last in pairwise([*cuts[1:], text.index("\nO0 ", cuts[-1])]):
        defined = max(map(int, re.findall(r"\nv(\d+)", text[first:last]))) + 1
        ends = found if (found := text.find(f"\nV{defined} ", begins, cuts[1])) > 0 else cuts[1]
        yield text[begins:ends] + text[first:last]
        begins = ends


def _kind(template: str, numbers: Array, stage_of_column: Index, factors: Array) -> StageKind:
    """Parse a template, given a row of its numbers for each stage that has it. Note the `factors` in it."""
    tokens, gaps = iter(template.strip().split("\n")), iter(numbers.T)
    variables: dict[int, tuple[Any, Array]] = {}
    defined: dict[int, Any] = {}
    constants: list[tuple[Any, Array]] = []
    products: list[tuple[Array, Array]] = []

    def expression() -> tuple[Any, str, Array]:
        """Return the next expression with its first token and, if it is one token, its numbers."""
        if (token := next(tokens)) in _UNARY:
            return _UNARY[token](expression()[0]), token, numbers[:, 0]
        if token in _BINARY:
            (a, *left), (b, *right) = expression(), expression()
            leaves: dict[Any, Any] = dict([left, right])  # type: ignore[list-item]
            if token == "o2" and leaves.keys() == {"n", "v"} and leaves["v"][0] in variables:
                products.append((leaves["v"], leaves["n"]))
            return _BINARY[token](a, b), token, numbers[:, 0]
        values = next(gaps)
        if token == "v":
            index = int(values[0])
            if index < len(factors) and index not in variables:
                variables[index] = ca.SX.sym(f"x{index}"), values
            return variables[index][0] if index in variables else defined[index], token, values
        if token != "n":
            raise ValueError(token)
        if np.ptp(values) == 0:
            return ca.SX(values[0]), token, values
        constants.append((ca.SX.sym("c"), values))
        return constants[-1][0], token, values

    bodies, rows = [], []
    for segment in tokens:
        index = next(gaps)
        if segment == "C":
            rows.append(index)
            bodies.append(expression()[0])
        else:
            defined[int(index[0])] = expression()[0]
    # The next stage's states are in this one too, with the factor of their rows.
    own = min(stage_of_column[list(variables)])
    for columns, values in reversed(products):
        if stage_of_column[int(columns[0])] == own:
            factors[columns.astype(np.intp)] = values
    in_order = [variables[index] for index in sorted(variables)]
    return StageKind.of(ca.vertcat(*bodies), in_order, constants, np.transpose(rows))


_RANGES: dict[str, Callable[..., tuple[float, float]]] = {
    "0": lambda low, high: (low, high),
    "1": lambda high: (-np.inf, high),
    "2": lambda low: (low, np.inf),
    "3": lambda: (-np.inf, np.inf),
    "4": lambda value: (value, value),
}


def _ranges(lines: list[str]) -> Array:
    return np.transpose([_RANGES[line[0]](*map(float, line[1:].split())) for line in lines])
