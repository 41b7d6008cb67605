"""The NLP, for those who bring a solver or a modelling language of their own.

A solver needs only `Nlp`, `Point` and `NlpOptions`, with `gtopt_formulations.nlp_solver`. The other names
are what that package is built from.
"""

from collections.abc import Mapping

from .inputs.loading import Source, load_scenario
from .results.result import Result
from .results.scoring import score
from .run.solving import WarmStart, starting_point
from .solvers.nlp.attempt import concluded
from .solvers.nlp.changes import of_users_solve
from .solvers.nlp.driver import optimise
from .solvers.nlp.interface import BARRIER, Functions, Nlp, NlpOptions, Point
from .solvers.nlp.opti import Opti
from .solvers.nlp.option_files import read_option_file
from .solvers.nlp.starts import own_nlp
from .solvers.nlp.transcription import Bounds, Transcription, equations
from .solvers.nlp.weights import Menu, optimise_weights

__all__ = [
    "BARRIER",
    "Bounds",
    "Functions",
    "Menu",
    "Nlp",
    "NlpOptions",
    "Opti",
    "Point",
    "Transcription",
    "equations",
    "judge",
    "lay_out",
    "optimise",
    "optimise_weights",
    "read_option_file",
]


def lay_out(scenario: Source, warm_start: WarmStart, stages: int | None) -> Transcription:
    """Transcribe a scenario. The start gives the first x, and any count of equal stages but `stages`."""
    scenario = load_scenario(scenario)
    return own_nlp(scenario, starting_point(scenario, warm_start).schedule, stages)


def judge(
    transcription: Transcription,
    functions: Functions,
    bounds: Bounds,
    point: Point,
    added: Mapping[str, int],
    solver: str,
) -> Result:
    """Check, replay and score a solve that the user ran, on an NLP that they may have changed.

    Any variables and rows of theirs come after ours. `added` counts those rows, by name.
    """
    solution = of_users_solve(concluded(transcription, functions, bounds, point), bounds, added)
    return score(transcription.scenario, solution, solver)
