"""Run several solvers on one scenario, and cross-check them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .. import interrupts, progress
from ..errors import TooLargeError
from ..inputs.loading import DEFAULT, Source, load_scenario
from ..inputs.validation import FORMAT
from ..physics import classical
from ..solvers import registry
from .findings import Finding, cross_check
from .result import Result, plain
from .scoring import blank_result
from .solving import DEFAULT_START, Start, check_options, run, start_from


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison:
    """The results of several solvers, and what they show together."""

    results: tuple[Result, ...]
    findings: tuple[Finding, ...]
    baselines: tuple[classical.Baseline, ...] = ()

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
        }

    def __repr__(self) -> str:
        from ..reports.text import describe_comparison  # noqa: PLC0415 - reports lie downstream

        return describe_comparison(self)


def compare(
    scenario: Source = DEFAULT, solvers: Iterable[str] | None = None, *, baselines: bool = False
) -> Comparison:
    """Solve a scenario with each solver, and cross-check the answers.

    Args:
        scenario: A scenario, or anything that `load_scenario` reads.
        solvers: Their names; by default, all that are installed. Those that take a start get the
            schedule of `dp-reduced`.
        baselines: Whether to size the classical tractors too.

    Raises:
        InputError: If the scenario or the options are wrong, or the work is too large for every solver.
    """
    scenario = load_scenario(scenario)
    names = list(
        dict.fromkeys([solvers] if isinstance(solvers, str) else solvers or registry.installed())
    )
    for name in names:
        registry.check_name(name)
    check_options(scenario)
    _ = scenario.stage_model
    results: dict[str, Result] = {}
    refusals: dict[str, TooLargeError] = {}

    def attempt(name: str, start: Start | str) -> None:
        try:
            results[name] = run(scenario, name, start)
        except TooLargeError as error:
            refusals[name], results[name] = (
                error,
                blank_result(scenario, name, "skipped", str(error)),
            )

    with interrupts.guarded():
        for name in sorted(names, key=lambda name: name != DEFAULT_START):
            first = results.get(DEFAULT_START)
            attempt(name, start_from(first) if first else DEFAULT_START)
        if len(refusals) == len(names):
            raise refusals[names[0]]
        tractors = []
        if baselines:
            progress.report("baselines")
            tractors = classical.baselines(scenario.problem, scenario.limit.frontier)
    ordered = tuple(results[name] for name in names)
    return Comparison(
        results=ordered, findings=cross_check(ordered, tractors), baselines=tuple(tractors)
    )
