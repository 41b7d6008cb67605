"""A comparison, as JSON and as text: one table of methods, and the findings."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..display import html
from ..files import plain
from ..inputs.validation import FORMAT
from ..layout import Outcome, format_mass, format_percent, table, wrap
from ..relaxation.baselines import Baseline
from .findings import AGREEMENT, Finding
from .gains import start_of
from .record import backend_of
from .result import Result
from .text import NO_BOUND, headline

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


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Outcome):
    """The results of several solvers, and what they show together."""

    results: tuple[Result, ...]
    """One for each solver."""
    findings: tuple[Finding, ...]
    baselines: tuple[Baseline, ...] = ()
    starts: tuple[Result, ...] = ()
    """Those of `casadi` from cold, from `dp` and from `dp-reduced`, unless the solvers were named."""

    @property
    def ok(self) -> bool:
        """Whether no solver and no cross-check failed."""
        return all(finding.ok for finding in self.findings)

    def __getitem__(self, solver: str) -> Result:
        return {result.solver: result for result in self.results}[solver]

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form."""
        return {
            "format": FORMAT,
            "ok": self.ok,
            "findings": plain(self.findings),
            "baselines": plain(self.baselines),
            "results": [result.to_dict() for result in self.results],
            "starts": [result.to_dict() for result in self.starts],
        }

    def _text(self) -> str:
        lines = [headline(self.results[0])]
        if not any(finding.check == "engine" for finding in self.findings):
            lines += [_bound_line(self.results[0]), "", table(method_rows(self), 2)]
        if self.baselines:
            lines += ["", table(_baseline_rows(self.baselines), 2)]
        return "\n".join([*lines, "", *map(wrap, _sentences(self))])

    def _warnings(self) -> Iterable[str]:
        """Those of the lightest result. The others' would only repeat them."""
        return min(self.results, key=lambda result: result.initial_mass_kg or math.inf).warnings

    def _repr_html_(self) -> str:
        names, units, *methods = method_rows(self)
        titles = [
            " ".join(each).replace("- ", "").strip() for each in zip(names, units, strict=True)
        ]
        baselines = [_baseline_rows(self.baselines)] if self.baselines else []
        return html(
            headline=headline(self.results[0]),
            lead=_bound_line(self.results[0]),
            tables=[[titles, *methods], *baselines],
            notes=_sentences(self),
            warnings=self._warnings(),
        )


def _sentences(found: Comparison) -> list[str]:
    """Return the findings that add to the table."""
    repeated = _IN_THE_TABLE if found.starts else ()
    return [each.text for each in found.findings if each.check not in repeated]


def method_rows(found: Comparison) -> list[list[str]]:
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
        if len(method) > _LONGEST_NAME:
            method = f"{method[: _LONGEST_NAME - 3]}..."
        masses = map(format_mass, (r.claimed_initial_mass_kg, r.initial_mass_kg))
        iterations = "-" if r.iterations is None else str(r.iterations)
        cpu = "-" if r.cpu_s is None else f"{r.cpu_s:.2f}"
        rows.append([method, r.status, *masses, format_percent(r.gap), iterations, cpu])
    return rows


def _among(result: Result, starts: Sequence[Result]) -> bool:
    """Tell whether a result is one of those, or another route's way to the same solver and answer."""
    return any(
        (backend_of(result.provenance), start_of(result), result.status)
        == (backend_of(other.provenance), start_of(other), other.status)
        and abs((result.initial_mass_kg or 0) / (other.initial_mass_kg or 1) - 1) <= AGREEMENT
        for other in starts
    )


def _bound_line(result: Result) -> str:
    bound = f"{format_mass(result.lower_bound_kg)} kg" if result.lower_bound_kg else NO_BOUND
    return f"Lower bound (continuous limit): {bound}"


def _baseline_rows(baselines: Sequence[Baseline]) -> list[list[str]]:
    """Return a row of headings, and a row for each classical tractor."""
    rows = [["baseline", "best geometry", "initial kg", "final kg"]]
    for tractor in baselines:
        shape = ", ".join(_GEOMETRY[key].format(v) for key, v in tractor.geometry.items())
        masses = map(format_mass, (tractor.initial_mass_kg, tractor.final_mass_kg))
        rows.append([tractor.name, shape or tractor.reason, *masses])
    return rows
