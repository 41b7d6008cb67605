"""A comparison as plain text: one table of methods, and the findings."""

from collections.abc import Sequence
from typing import Protocol

from ...layout import format_mass, format_percent, table, wrap
from ...relaxation.baselines import Baseline
from ..findings import AGREEMENT, Finding
from ..gains import start_of
from ..labels import backend_of
from ..record import Record
from .text import NO_BOUND, headline, warning_lines

_LONGEST_NAME = 24
"""Characters that the table has for a method."""

_IN_THE_TABLE = "map", "nlp_no_worse"
"""With the NLP from each start in the table, these findings would only repeat it."""

_GEOMETRY = {
    "r0_m": "r0 {:.4g}",
    "alpha_per_m": "alpha {:.4g}",
    "chi_sqrt_m": "chi {:.4g}",
    "burn_s": "burn {:.4g}",
    "distance_m": "{:.4g} m from the centre",
    "off_axis_deg": "{:.1f} deg",
}


class Compared(Protocol):
    """A `gtopt.Comparison`."""

    @property
    def results(self) -> Sequence[Record]:
        """One for each solver."""

    @property
    def starts(self) -> Sequence[Record]:
        """One for each start of one NLP route, or none."""

    @property
    def findings(self) -> Sequence[Finding]:
        """The cross-check."""

    @property
    def baselines(self) -> Sequence[Baseline]:
        """The classical tractors, or none."""


def describe_comparison(found: Compared, warnings: bool = True) -> str:
    """Return the table of methods, any baselines, and the cross-check."""
    lines = [headline(found.results[0])]
    if not any(finding.check == "engine" for finding in found.findings):
        lines += [bound_line(found.results[0]), "", table(method_rows(found), 2)]
    if found.baselines:
        lines += ["", table(baseline_rows(found.baselines), 2)]
    lines += ["", *map(wrap, sentences(found))]
    if warnings and (notes := warning_lines(found.results)):
        lines += ["", *notes]
    return "\n".join(lines)


def sentences(found: Compared) -> list[str]:
    """Return the findings that add to the table."""
    return [
        each.text for each in found.findings if not (found.starts and each.check in _IN_THE_TABLE)
    ]


def method_rows(found: Compared) -> list[list[str]]:
    """Return two rows of headings, and a row for each method."""
    rows = [
        ["method", "status", "claimed", "replayed", "gap to", "itera-", "CPU"],
        ["", "", "kg", "kg", "bound", "tions", "s"],
    ]
    named = [(r.solver, r) for r in found.results if not _among(r, found.starts)]
    named += [(backend_of(r.provenance) or r.solver, r) for r in found.starts]
    for name, r in named:
        start = start_of(r)
        method = name + (", cold" if start == "cold" else start and f" from {start}")
        rows.append(
            [
                method if len(method) <= _LONGEST_NAME else f"{method[: _LONGEST_NAME - 3]}...",
                r.status,
                *map(format_mass, (r.claimed_initial_mass_kg, r.initial_mass_kg)),
                format_percent(r.gap),
                "-" if r.iterations is None else str(r.iterations),
                "-" if r.cpu_s is None else f"{r.cpu_s:.2f}",
            ]
        )
    return rows


def _among(result: Record, starts: Sequence[Record]) -> bool:
    """Tell whether a result is one of those, or another route's way to the same solver and answer."""
    return any(
        (backend_of(result.provenance), start_of(result), result.status)
        == (backend_of(other.provenance), start_of(other), other.status)
        and abs((result.initial_mass_kg or 0) / (other.initial_mass_kg or 1) - 1) <= AGREEMENT
        for other in starts
    )


def bound_line(result: Record) -> str:
    """Return the lower bound, in words."""
    bound = f"{format_mass(result.lower_bound_kg)} kg" if result.lower_bound_kg else NO_BOUND
    return f"Lower bound (continuous limit): {bound}"


def baseline_rows(baselines: Sequence[Baseline]) -> list[list[str]]:
    """Return a row of headings, and a row for each classical tractor."""
    rows = [["baseline", "best geometry", "initial kg", "final kg"]]
    for tractor in baselines:
        shape = ", ".join(_GEOMETRY[key].format(v) for key, v in tractor.geometry.items())
        masses = map(format_mass, (tractor.initial_mass_kg, tractor.final_mass_kg))
        rows.append([tractor.name, shape or tractor.reason, *masses])
    return rows
