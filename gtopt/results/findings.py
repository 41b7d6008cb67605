"""The cross-check of several results, in plain sentences."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..relaxation.baselines import Baseline
from .gains import describe_gains, start_of
from .record import SUCCESS, Record

AGREEMENT = 2e-4
"""Masses this close agree: local optima and rounding to whole passes differ by about as much."""


@dataclass(frozen=True)
class Finding:
    """One sentence of the cross-check."""

    check: str
    """Which check it comes from: a fixed word for scripts."""
    ok: bool
    text: str


class _Masses(NamedTuple):
    solver: str
    claimed: float
    replayed: float


def cross_check(results: Sequence[Record], baselines: Sequence[Baseline]) -> tuple[Finding, ...]:
    """Compare DP with NLP, the claims with the bound, and the NLPs with one another."""
    flown = {
        _Masses(r.solver, r.claimed_initial_mass_kg, r.initial_mass_kg): r.method
        for r in results
        if r.claimed_initial_mass_kg and r.initial_mass_kg
    }
    dps, nlps = ([masses for masses, method in flown.items() if method == m] for m in ("dp", "nlp"))
    unconverged = {r.solver: r for r in results if r.method == "nlp" and not r.converged}
    found = [
        *_map_against_nlp(dps, nlps),
        *_against_bound(list(flown), results[0].lower_bound_kg),
        *_among_nlps([masses for masses in nlps if masses.solver not in unconverged]),
        *_gains(results),
        *_costates(results),
    ]
    if flown and baselines:
        best = min(masses.replayed for masses in flown)
        found += _against_baselines(best, baselines, bool(results[0].scenario.spacecraft.hovering))
    for result in results:
        if result.status == "failed":
            found.append(Finding("solver", False, f"{result.solver} failed: {result.message}."))
        elif result.status == "feasible" and result.solver in unconverged:
            text = f"{result.solver} did not converge, so it confirms nothing: {result.message}."
            found.append(Finding("solver", True, text))
        elif result.status == "skipped":
            text = f"{result.solver} was skipped: {result.message}"
            found.append(Finding("solver", bool(flown), text))
    return tuple(found)


def of_starts(starts: Sequence[Record], results: Sequence[Record]) -> Iterator[Finding]:
    """Say whether IPOPT needs a DP, given its results from cold and from the DPs."""
    if not starts:
        return
    cold, *warm = starts
    least = min((r.initial_mass_kg for r in (*starts, *results) if r.initial_mass_kg), default=0)
    excess = {id(r): (r.initial_mass_kg or math.inf) / (least or 1) - 1 for r in starts}
    helped = min((r for r in warm if excess[id(r)] <= SUCCESS), key=_cpu, default=None)
    if excess[id(cold)] <= SUCCESS:
        text = (
            f"IPOPT needs no DP here: cold, it ends within {SUCCESS:.1%} of the lightest schedule"
        )
        if helped:
            ratio = _cpu(cold) / _cpu(helped)
            text += f", in {ratio:.2g} times the CPU time that it takes from {start_of(helped)}"
    else:
        ends = f"ends {excess[id(cold)]:.2%} heavier" if cold.initial_mass_kg else "has no schedule"
        text = f"A DP's start pays here: cold, IPOPT {ends}"
        if not helped:
            text = f"IPOPT reaches the lightest schedule from no start here. Cold, it {ends}"
    yield Finding("starts", True, f"{text}.")


def _cpu(result: Record) -> float:
    return result.cpu_s or math.inf


def of_time_grid(dp: Record, finer: Record) -> Iterator[Finding]:
    """Say how much of a DP's gap is due to its time nodes, given a solve with more of them."""
    if dp.gap and finer.gap is not None:
        few, many = (r.provenance["details"]["time_nodes"] for r in (dp, finer))
        cause = "comes" if finer.gap < dp.gap / 4 else "does not all come"
        finer_grid = f"with {many}, and the same controls, it is {finer.gap:.2%}"
        text = f"The {dp.gap:.1%} of {dp.solver} {cause} from its {few} time nodes: {finer_grid}."
        yield Finding("time_grid", True, text)


def _map_against_nlp(dps: list[_Masses], nlps: list[_Masses]) -> Iterator[Finding]:
    if dps and nlps:
        dp, nlp = dps[0], min(nlps, key=lambda masses: masses.replayed)
        beside = f"{_offset(dp.claimed, nlp.claimed)} the NLP's {nlp.claimed:.1f} kg"
        yield Finding("map", True, f"The map of {dp.solver} gives {dp.claimed:.1f} kg, {beside}.")


def _against_bound(flown: list[_Masses], bound: float | None) -> Iterator[Finding]:
    if bound is None:
        yield Finding("bound", True, "No lower bound is sure here, so no solver is called optimal.")
        return
    beating = [masses for masses in flown if masses.claimed < bound * (1 - AGREEMENT)]
    for masses in beating:
        yield Finding(
            "bound",
            True,
            f"{masses.solver} claims {_offset(masses.claimed, bound)} the bound, which no schedule can "
            f"achieve: its own needs {masses.replayed:.1f} kg. "
            "That is the error of a coarse grid or of long stages, not a failure.",
        )
    if flown and not beating:
        yield Finding("bound", True, f"No claim beats the bound by more than {AGREEMENT:.2%}.")


def _among_nlps(nlps: list[_Masses]) -> Iterator[Finding]:
    """Local optima are the subject of study, and no fault."""
    if len(nlps) > 1:
        claims = [masses.claimed for masses in nlps]
        spread, names = max(claims) / min(claims) - 1, ", ".join(masses.solver for masses in nlps)
        verdict = f"end at local optima that differ by {spread:.2%}"
        if spread <= AGREEMENT:
            verdict = f"agree to {max(spread, 1e-15):.0e}"
        yield Finding("nlps_agree", True, f"The NLPs ({names}) {verdict} in claimed mass.")


def _gains(results: Sequence[Record]) -> Iterator[Finding]:
    if sentences := describe_gains(results):
        yield Finding("nlp_no_worse", True, " ".join(sentences))


def _costates(results: Sequence[Record]) -> Iterator[Finding]:
    """Set each DP's ∂η/∂m against that of the first NLP that is as light as any, wherever both tow."""
    curves = {r.solver: (r, r.costates) for r in results if r.costates and r.initial_mass_kg}
    nlps = [(r.initial_mass_kg, name) for name, (r, _) in curves.items() if r.method == "nlp"]
    dps = {name: own for name, (r, own) in curves.items() if r.method == "dp"}
    if not (nlps and dps):
        return
    lightest = min(nlps)[0] or 0.0
    nlp = next(name for mass, name in nlps if (mass or 0.0) <= lightest * (1 + AGREEMENT))
    time, value = np.array([curves[nlp][1].time_s, curves[nlp][1].mass_m_per_kg])
    differences = []
    for name, own in dps.items():
        gap = np.abs(np.interp(time, own.time_s, own.mass_m_per_kg) - value).max() / value[0]
        differences.append(f"{gap:.2%} for {name}")
    most = f"by at most {' and '.join(differences)}, of its first value"
    yield Finding(
        "costates", True, f"Along the tow, a DP's costate differs from that of {nlp} {most}."
    )


def _against_baselines(
    best: float, baselines: Sequence[Baseline], hovering: bool
) -> Iterator[Finding]:
    savings = {b.name: 1 - best / b.initial_mass_kg for b in baselines if b.initial_mass_kg}
    gains = [
        f"{max(s, 0):.1%} over the {name} tractor" for name, s in savings.items() if s > -AGREEMENT
    ]
    if gains:
        yield Finding("baselines", True, f"The best schedule saves {', '.join(gains)}.")
    missing = [tractor for tractor in baselines if tractor.name not in savings]
    for reason in dict.fromkeys(tractor.reason for tractor in missing):
        names = " or the ".join(tractor.name for tractor in missing if tractor.reason == reason)
        text = f"No mass is enough for the {names} tractor{reason and ': '}{reason}."
        yield Finding("baselines", True, text)
    covered = ("fixed segment", "stationary") if hovering else ("fixed segment",)
    scope = f" The bound covers Keplerian arcs {'and hovering only' if hovering else 'only'}."
    for name, saving in savings.items():
        if saving <= -AGREEMENT:
            text = f"The best schedule is {-saving:.1%} heavier than the {name} tractor."
            yield Finding("baselines", True, text if name in covered else text + scope)


def _offset(value: float, reference: float) -> str:
    return f"{abs(value / reference - 1):.2%} {'below' if value < reference else 'above'}"
