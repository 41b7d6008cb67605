"""Translate Pyomo expressions into CasADi.

A model with indexed constraints repeats a few expression shapes many times. Nodes of the same shape
are gathered into one family, and each family becomes a single operation on a CasADi vector. So the
CasADi graph does not grow with the model, and is differentiated at once.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import native_types, value

_CONSTANT, _VARIABLE = 0, 1
_RENAMED = {"abs": "fabs"}
_OPERATIONS: dict[type, Callable[..., Any]] = {
    nodes.SumExpression: lambda *terms: reduce(operator.add, terms),
    nodes.ProductExpression: operator.mul,
    nodes.DivisionExpression: operator.truediv,
    nodes.PowExpression: operator.pow,
    nodes.NegationExpression: operator.neg,
    nodes.Expr_ifExpression: ca.if_else,
    nodes.EqualityExpression: ca.eq,
}


class Translator:
    """Collects expressions with `add`, then gives them all as one CasADi vector."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        """The free Pyomo variables met, in the order of x."""
        self._constants: dict[float, int] = {}
        # A node is known by its family and its row in that family.
        self._seen: dict[int, tuple[int, int]] = {}
        self._families: dict[tuple[Any, ...], tuple[int, list[Sequence[int]]]] = {}
        self._operations: dict[type, Callable[..., Any] | None] = {}
        self._outputs: list[tuple[int, int]] = []
        self._alive: list[Any] = []

    def add(self, expression: Any) -> None:
        """Append an expression to the outputs."""
        self._alive.append(expression)  # Its nodes are remembered by id.
        self._outputs.append(self._visit(expression))

    def finish(self) -> tuple[Any, Any]:
        """Return the symbol x, and the outputs as a function of it."""
        x = ca.MX.sym("x", len(self.variables))
        constants = np.array(list(self._constants), dtype=float)
        vectors = [ca.MX(ca.DM(constants)), x]

        def pick(family: int, rows: Sequence[int]) -> Any:
            if family != _CONSTANT:
                whole = rows == tuple(range(vectors[family].numel()))
                return vectors[family] if whole else vectors[family][list(rows), 0]
            return (
                float(constants[rows[0]]) if len(set(rows)) == 1 else ca.DM(constants[list(rows)])
            )

        for (operation, *children), (_, members) in self._families.items():
            operands = map(pick, children, zip(*members, strict=True))
            vectors.append(operation(*operands))
        used = sorted({family for family, _ in self._outputs})
        sizes = [vectors[family].numel() for family in used]
        offsets = dict(zip(used, np.cumsum([0, *sizes]).tolist(), strict=False))
        stacked = ca.vertcat(*(vectors[family] for family in used))
        return x, stacked[[offsets[family] + row for family, row in self._outputs], 0]

    def _visit(self, node: Any) -> tuple[int, int]:
        kind = node.__class__
        if kind in native_types:
            return self._constant(node)
        if (known := self._seen.get(id(node))) is not None:
            return known
        if (operation := self._operations.get(kind)) is None:
            if node.is_named_expression_type():
                return self._visit(node.expr)
            if not node.is_expression_type():
                return self._leaf(node)
            operation = self._operation(node)

        operands = node.args
        if len(operands) == 2:  # Nearly all nodes; unrolled, the translation takes half the time.
            (left, left_row), (right, right_row) = (
                self._visit(operands[0]),
                self._visit(operands[1]),
            )
            key: tuple[Any, ...] = operation, left, right
            rows: Sequence[int] = left_row, right_row
        else:
            families, rows = zip(*map(self._visit, operands), strict=True)
            key = operation, *families
        if (family := self._families.get(key)) is None:
            if not any(key[1:]):
                return self._constant(value(node))
            family = self._families[key] = (len(self._families) + 2, [])
        number, members = family
        known = self._seen[id(node)] = number, len(members)
        members.append(rows)
        return known

    def _leaf(self, node: Any) -> tuple[int, int]:
        if not node.is_variable_type() or node.fixed:
            return self._constant(value(node))
        self._seen[id(node)] = _VARIABLE, len(self.variables)
        self.variables.append(node)
        return self._seen[id(node)]

    def _constant(self, number: float) -> tuple[int, int]:
        return _CONSTANT, self._constants.setdefault(number, len(self._constants))

    def _operation(self, node: Any) -> Any:
        if isinstance(node, nodes.UnaryFunctionExpression):
            return getattr(ca, _RENAMED.get(node.getname(), node.getname()))
        if isinstance(node, nodes.InequalityExpression):
            return ca.lt if node.strict else ca.le
        for kind, operation in _OPERATIONS.items():
            if isinstance(node, kind):
                self._operations[node.__class__] = operation
                return operation
        raise NotImplementedError(f"gtopt_ipopt cannot translate a {type(node).__name__}")
