"""Make a gtopt solver of a function that solves the MDP."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ... import stopwatch
from ...algebra import Array
from ...inputs.scenario import Scenario
from ...layout import listed
from ...relaxation.value import characteristics
from ..diagnostics import EpisodeScore
from ..finishing import thrust_violation
from ..interface import Solution
from .accuracy import accuracy
from .agent import Agent, checked
from .greedy import Greedy
from .process import UNKNOWN_VALUE, Mdp, counting
from .rollout import Controller, Episode, roll_out


def mdp_solver(function: Callable[..., Agent]) -> Callable[..., Solution]:
    """Return a solver for `gtopt.solve`, `gtopt.compare`, a study or the entry point `gtopt.solvers`.

    It rolls the agent out, makes a schedule of the episode, and measures the error of any value function.

    Args:
        function: Takes an `Mdp`, and returns an `Agent`. A second parameter gets the options: annotate it
            with a dataclass whose fields all have defaults.
    """
    _, *others = inspect.signature(function, eval_str=True).parameters.values()
    # Any other parameter with a default, such as a seed, keeps it.
    options_of_its_own = [
        each
        for each in others[:1]
        if each.default is each.empty or dataclasses.is_dataclass(each.annotation)
    ]

    def solve(scenario: Scenario, options: Any) -> Solution:
        with stopwatch.watching() as building:
            mdp = Mdp(scenario)
        taken: list[float] = []
        with stopwatch.watching() as solving, counting(taken):
            agent = function(mdp, *[options] * len(options_of_its_own))
        return _solution(mdp, agent, taken, {"build": building.seconds, "solve": solving.seconds})

    for parameter in options_of_its_own:
        solve.__annotations__["options"] = parameter.annotation
    for name in ("__module__", "__name__", "__qualname__", "__doc__"):
        setattr(solve, name, getattr(function, name, getattr(solve, name)))
    return solve


def _solution(mdp: Mdp, agent: object, taken: list[float], times: dict[str, float]) -> Solution:
    if not isinstance(agent, Agent):
        raise TypeError(
            "an MDP solver should return gtopt.mdp.Agent(policy=..., value=...), "
            f"not a {type(agent).__name__}"
        )
    given = [each for each in (agent.policy, agent.value) if each is not None]
    if not (given and all(map(callable, given))):
        raise TypeError("an Agent needs a policy, a value or both, each as a function of states")
    with stopwatch.watching() as rolling:
        episode = roll_out(mdp, _controller(mdp, agent, taken))
    searched = agent.policy is None
    greedy = "the greedy policy of the value function, by gtopt's search"
    notes = [f"rolled out {greedy if searched else 'the policy'}", *_faults(mdp, episode)]
    error = None
    if agent.value is not None and mdp._limited:
        notes.append(f"its error is not measured, since {UNKNOWN_VALUE}")
    elif agent.value is not None:
        # Like replay, this is a part of the scoring, and so is kept out of the solver's time.
        measure = partial(accuracy, mdp, checked(agent.value, "value function"), episode.states)
        error = stopwatch.timed("value_error", measure).value
        if not characteristics(mdp.scenario.limit, float(mdp.state_upper[1])).settled:
            notes.append("the true value function did not settle, so the error against it is rough")
    schedule, model = episode.schedule, mdp.scenario.stage_model
    return Solution(
        schedule=schedule,
        claimed_initial_mass_kg=model.initial_mass(schedule) if len(schedule) else math.inf,
        converged=False,
        termination="rollout complete",
        iterations=agent.iterations,
        method="mdp",
        message="; ".join(notes),
        value_error=error,
        episode=EpisodeScore(
            return_share=episode.earned,
            step_calls=None if math.isnan(sum(taken)) else int(sum(taken)),
            searched=searched,
        ),
        times_s=times | {"rollout": rolling.seconds},
        details={"stages": len(episode.states), "refused_stages": dict(episode.refused)}
        | ({"solver": "greedy search"} if searched else {}),
    )


def _controller(mdp: Mdp, agent: Agent, taken: list[float]) -> Controller:
    if agent.policy is None:
        assert agent.value is not None
        return Greedy(mdp, checked(agent.value, "value function"))
    policy = checked(agent.policy, "policy", len(mdp.control_lower))

    def control(state: Array, _end: float) -> Array:
        with counting(taken):  # A policy that looks ahead pays for that too.
            return np.asarray(policy(state[None])[0])

    return control


def _faults(mdp: Mdp, episode: Episode) -> Iterator[str]:
    """Say where an episode is not what the policy asked for, and why it cannot be flown."""
    if count := episode.refused.total():
        rows = listed([name for name, _ in episode.refused.most_common()])
        yield f"in {count} of {len(episode.states)} stages it breaks {rows}, and pauses instead"
    if not len(episode.schedule):
        yield "it flies no whole pass and no hover"
    elif thrust_violation(mdp.scenario.problem, episode.schedule):
        yield (
            "it tows so weakly that it needs more mass than the engine can take through its "
            "manoeuvres, and planning for more mass did not mend that"
        )
