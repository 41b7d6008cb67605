"""The NLP in AMPL's text format, .nl, with the variables and rows in the order of x and g.

The format is in D. M. Gay, *Writing .nl Files* (2005). Expressions are in Polish notation, a token to a line.
One that is used twice becomes a *defined variable*, so that it is written once. Each kind of stage is turned
into text once, with gaps for the numbers that differ from stage to stage.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import casadi as ca
import numpy as np

from gtopt.nlp import Transcription

from .functions import Array
from .stages import Index, StageKind, stage_kinds

_OPERATIONS = {
    ca.OP_ADD: "o0\n{}{}",
    ca.OP_SUB: "o1\n{}{}",
    ca.OP_MUL: "o2\n{}{}",
    ca.OP_DIV: "o3\n{}{}",
    ca.OP_POW: "o5\n{}{}",
    ca.OP_CONSTPOW: "o5\n{}{}",
    ca.OP_NEG: "o16\n{}",
    ca.OP_SQRT: "o39\n{}",
    ca.OP_SIN: "o41\n{}",
    ca.OP_LOG: "o43\n{}",
    ca.OP_EXP: "o44\n{}",
    ca.OP_COS: "o46\n{}",
    ca.OP_TWICE: "o2\nn2\n{}",
    ca.OP_INV: "o3\nn1\n{}",
    ca.OP_SQ: "o5\n{}n2\n",
}
"""All that the equations use. SCIP, which reads fewer than most solvers, reads these."""


def text(layout: Transcription) -> Iterator[str]:
    """Yield the file in pieces, since it can be larger than the memory."""
    templates = [_Template.of(kind) for kind in stage_kinds(layout)]
    stages = sorted(
        (row, k, j)
        for k, each in enumerate(templates)
        for j, row in enumerate(each.kind.rows[:, 0].tolist())
    )
    n, bounds = len(layout.start), layout.bounds
    in_column = sum((each.column_counts(n) for each in templates), np.zeros(n, dtype=int))
    yield _header(layout, in_column.sum(), sum(t.defined * len(t.kind.rows) for t in templates))

    # Every V comes before the first C. Otherwise ASL's `fg_read` gets derivatives wrong, with no error.
    firsts = accumulate((templates[k].defined for _, k, _ in stages), initial=n)
    placed = [(templates[k], j, first) for (_, k, j), first in zip(stages, firsts, strict=False)]
    yield from (each.filled(each.definitions, j, first) for each, j, first in placed)
    yield from (each.filled(each.constraints, j, first) for each, j, first in placed)
    yield f"O0 0\nn0\nx{n}\n"
    yield from (f"{i} {_number(value)}\n" for i, value in enumerate(layout.start.tolist()))
    yield "r\n"
    yield from _ranges(bounds.constraint_lower, bounds.constraint_upper)
    yield "b\n"
    yield from _ranges(bounds.lower, bounds.upper)
    yield f"k{n - 1}\n"
    yield from map("{}\n".format, np.cumsum(in_column[:-1]).tolist())
    yield from (each.filled(each.sparsity, j, first) for each, j, first in placed)
    yield f"G0 1\n{layout.objective_column} {_number(layout.objective_factor)}\n"


def _header(layout: Transcription, nonzeros: int, defined: int) -> str:
    """Every row counts as nonlinear in every variable, so that the format asks for no other order."""
    *_, lower, upper = layout.bounds
    n, m, equalities = len(layout.start), len(lower), np.sum(lower == upper)
    ranges = np.isfinite(upper - lower).sum() - equalities
    digits = len(f"[{layout.stages}]")
    longest = (digits + max(map(len, names)) for names in (layout.rows, layout.columns))
    return (
        "g3 1 1 0\t# the lightest gravity tractor, from gtopt\n"
        f" {n} {m} 1 {ranges} {equalities}\t# variables, constraints, objectives, ranges, equalities\n"
        f" {m} 0\t# nonlinear constraints, objectives\n"
        " 0 0\t# network constraints\n"
        f" {n} 0 0\t# nonlinear variables in constraints, objectives, both\n"
        " 0 0 0 1\t# network variables, imported functions, arithmetic, flags\n"
        " 0 0 0 0 0\t# discrete variables\n"
        f" {nonzeros} 1\t# nonzeros in the Jacobian, the gradient\n"
        f" {' '.join(map(str, longest))}\t# longest names of constraints, variables\n"
        f" 0 {defined} 0 0 0\t# defined variables\n"
    )


@dataclass(frozen=True, eq=False)
class _Template:
    """The segments of one kind of stage, as format strings.

    Their gaps are numbered through a stage's variables, its constants, its rows and its defined variables.
    """

    kind: StageKind
    definitions: str
    """The segments V."""
    constraints: str
    """The segments C."""
    sparsity: str
    """The segments J."""
    defined: int

    @classmethod
    def of(cls, kind: StageKind) -> "_Template":
        function = kind.function
        first_constant = function.nnz_in(0)
        first_row = first_constant + function.nnz_in(1)
        first_defined = first_row + function.nnz_out(0)
        operands = _operands(function)
        uses = Counter(operand for each in operands for operand in each)

        written: list[str] = []
        defined: list[str] = []
        bodies: dict[int, str] = {}
        for k, each in enumerate(operands):
            code, arguments = function.instruction_id(k), [written[i] for i in each]
            if code == ca.OP_INPUT:
                constant, i = function.instruction_input(k)
                token = f"n{{{first_constant + i}}}\n" if constant else f"v{{{i}}}\n"
            elif code == ca.OP_CONST:
                token = f"n{_number(function.instruction_constant(k))}\n"
            elif code == ca.OP_OUTPUT:
                token = bodies[function.instruction_output(k)[1]] = arguments[0]
            else:
                token = _OPERATIONS[code].format(*arguments)
                if uses[k] > 1:
                    gap = f"{{{first_defined + len(defined)}}}"
                    defined.append(f"V{gap} 0 0\n{token}")
                    token = f"v{gap}\n"
            written.append(token)

        constraints = (f"C{{{first_row + i}}}\n{bodies[i]}" for i in sorted(bodies))
        sparsity = (
            f"J{{{first_row + i}}} {row.sum()}\n"
            + "".join(f"{{{j}}} 0\n" for j in row.nonzero()[0])
            for i, row in enumerate(_pattern(kind))
        )
        return cls(kind, "".join(defined), "".join(constraints), "".join(sparsity), len(defined))

    def filled(self, segments: str, stage: int, first_defined: int) -> str:
        """Return segments for one of this kind's stages."""
        kind = self.kind
        return segments.format(
            *kind.columns[stage].tolist(),
            *map(_number, kind.constants[stage].tolist()),
            *kind.rows[stage].tolist(),
            *range(first_defined, first_defined + self.defined),
        )

    def column_counts(self, variables: int) -> Index:
        """Count these stages' nonzeros in each column of the Jacobian."""
        entries = self.kind.columns[:, _pattern(self.kind).nonzero()[1]]
        return np.bincount(entries.ravel(), minlength=variables)


def _operands(function: ca.Function) -> list[list[int]]:
    """Return, for each instruction, the earlier ones whose results it takes. CasADi reuses its registers."""
    last_written: dict[int, int] = {}
    operands = []
    for k in range(function.n_instructions()):
        code = function.instruction_id(k)
        registers = [] if code == ca.OP_INPUT else function.instruction_input(k)
        operands.append([last_written[register] for register in registers])
        if code != ca.OP_OUTPUT:
            last_written[function.instruction_output(k)[0]] = k
    return operands


def _pattern(kind: StageKind) -> Array:
    """Return 1 where a stage's row depends on one of its variables, and 0 elsewhere."""
    return np.asarray(ca.DM(kind.function.jac_sparsity(0, 0), 1).full(), dtype=int)


def _ranges(lower: Array, upper: Array) -> Iterator[str]:
    for low, high in zip(map(_number, lower.tolist()), map(_number, upper.tolist()), strict=True):
        if low == high:
            yield f"4 {low}\n"
        elif low == "-inf":
            yield "3\n" if high == "inf" else f"1 {high}\n"
        else:
            yield f"2 {low}\n" if high == "inf" else f"0 {low} {high}\n"


def _number(value: float) -> str:
    """Return the shortest text that reads back as the same double."""
    return repr(value + 0.0).removesuffix(".0")
