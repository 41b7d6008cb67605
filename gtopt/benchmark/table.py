"""Score a folder of exported instances, and set the scores in a table."""

from collections import Counter
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from .. import progress
from ..errors import GtoptError, InputError, check_type, describe
from ..inputs.validation import FORMAT
from ..layout import Outcome, format_mass, format_percent, table, wrap
from ..results.result import Result
from ..solvers.nlp.kkt import SMALL
from .exporting import DESCRIPTION
from .reading import read_description
from .scoring import score

_MASSES = ("initial_mass_kg", "claimed_initial_mass_kg", "lower_bound_kg", "gap")
_DETAILS = ("instance", "suite_version", "warm_start", "best_known_mass_kg")
_RESIDUALS = ("feasibility", "stationarity", "complementarity")


@dataclass(frozen=True, repr=False)
class Scores(Outcome):
    """The results on a folder of exported instances. It prints as a table."""

    results: dict[str, Result]
    """By the name of the instance's folder."""
    unsolved: tuple[str, ...]
    """The folders that have no `problem.sol`."""
    refused: dict[str, str]
    """Why the others could not be scored."""
    details: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What each folder's `problem.json` says of its instance and its start."""

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A row for each folder, by name. What is not known is None."""
        unscored = dict.fromkeys(self.unsolved, ("skipped", "no problem.sol"))
        unscored |= {name: ("failed", why) for name, why in self.refused.items()}
        rows = [
            _row(name, result.status, result.provenance["details"], result)
            for name, result in self.results.items()
        ]
        rows += [
            _row(name, status, self.details.get(name, {})) | {"message": why}
            for name, (status, why) in unscored.items()
        ]
        return sorted(rows, key=lambda row: row["folder"])

    @property
    def ok(self) -> bool:
        """Whether no file was refused, and no result has failed."""
        return all(row["status"] != "failed" for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form."""
        return {"format": FORMAT, "instances": self.rows}

    def _text(self) -> str:
        rows = self.rows
        outcomes = [
            ["instance", "status", "replayed", "above", "infeasi-", "station-"],
            ["", "", "kg", "best", "bility", "arity"],
            *map(_outcome, rows),
        ]
        runs = [["instance", "solver", "start", "variables"], *map(_run, rows)]
        counts = Counter(row["status"] for row in rows)
        total = ", ".join(f"{count} {status}" for status, count in counts.most_common())
        notes = [
            f"{_name(row)}: {row['message']}"
            for row in rows
            if row["status"] not in ("optimal", "converged", "skipped")
        ]
        summary = "\n".join(map(wrap, [f"Of {len(rows)}: {total}.", *notes]))
        return "\n\n".join([table(outcomes, 2), table(runs, 3), summary])


def score_suite(folder: str | PathLike[str]) -> Scores:
    """Score the `problem.sol` of every exported instance in a folder. One bad file stops no other."""
    check_type("folder", folder, (str, PathLike), "a folder")
    files = (Path(folder).expanduser().glob(f"*/problem.{end}") for end in ("json", "nl", "sol"))
    found = sorted({file.parent for each in files for file in each})
    if not found:
        raise InputError(f"{folder} has no exported instance; write some with gtopt export")
    if not any((each / "problem.sol").exists() for each in found):
        raise InputError(
            f"no instance in {folder} has a problem.sol; run a solver on each problem.nl"
        )
    results, unsolved, refused, details = {}, [], {}, {}
    for done, each in enumerate(found):
        progress.report("scoring", done, len(found))
        try:
            details[each.name] = read_description(each / DESCRIPTION).details
            if (each / "problem.sol").exists():
                results[each.name] = score(each)
            else:
                unsolved.append(each.name)
        except GtoptError as error:
            refused[each.name] = describe(error)
    return Scores(results, tuple(unsolved), refused, details)


def _row(
    folder: str, status: str, details: dict[str, Any], result: Result | None = None
) -> dict[str, Any]:
    return {
        **{key: details.get(key) for key in _DETAILS},
        "folder": folder,
        "status": status,
        "variables": result and result.size and result.size.variables,
        **{key: getattr(result, key, None) for key in ("solver", "message", *_MASSES)},
        "above_best": result and _above_best(result, details.get("best_known_mass_kg")),
        **{f"kkt_{key}": getattr(result and result.kkt, key, None) for key in _RESIDUALS},
    }


def _above_best(result: Result, best: float | None) -> float | None:
    """Compare only a feasible point, since one that breaks the constraints can have any objective."""
    feasible = result.kkt is not None and result.kkt.feasibility <= SMALL.feasibility
    claim = result.claimed_initial_mass_kg
    return claim / best - 1 if claim and best and feasible and result.status != "failed" else None


def _name(row: dict[str, Any]) -> str:
    """Name a row by its instance, and by its folder too if that is called otherwise."""
    if row["instance"] == row["folder"]:
        return _visible(row["instance"])
    return _visible(f"{row['instance'] or 'none'} (in {row['folder']})")


def _outcome(row: dict[str, Any]) -> list[str]:
    residuals = row["kkt_feasibility"], row["kkt_stationarity"]
    return [
        _name(row),
        row["status"],
        format_mass(row["initial_mass_kg"]),
        format_percent(row["above_best"]),
        *("-" if each is None else f"{each:.0e}".replace("0e+00", "0") for each in residuals),
    ]


def _run(row: dict[str, Any]) -> list[str]:
    start = row["warm_start"] or "-"
    return [
        _name(row),
        _visible(row["solver"] or "-"),
        "cold" if start.split(", ")[0] == "none" else _visible(start),
        str(row["variables"] or "-"),
    ]


def _visible(text: str) -> str:
    return " ".join(wrap(text).split())
