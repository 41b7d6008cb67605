"""A solve's diagnostics. They pass from the solver to the result unchanged."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import PlainValidator

from ..algebra import Array
from ..files import IF_SET
from ..model.kinds import FINITE_BURN


@dataclass(frozen=True, kw_only=True)
class MassMap:
    """The paper's map P(m1): the greatest deflection for each initial mass."""

    initial_mass_kg: tuple[float, ...]
    deflection_km: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Sensitivities:
    """The change of the claimed m1 per unit rise of a scenario key, and where each row of G binds."""

    min_pass_time_kg_per_s: float
    plume_half_angle_kg_per_deg: float
    min_altitude_kg_per_m: float
    thrust_kg_per_n: float | None = field(default=None, metadata=IF_SET)
    active_s: Mapping[str, tuple[tuple[float, float], ...]]
    """For each row of G, the spans of mission time in which it is active."""


@dataclass(frozen=True, kw_only=True)
class Costates:
    """V = ∂η/∂m along the tow: the deflection still to come from one more kg on board."""

    time_s: tuple[float, ...]
    mass_m_per_kg: tuple[float, ...]
    burn_m: float | None = field(default=None, metadata=IF_SET)
    """σ, the deflection that one more burn would give, if the budget binds."""

    @classmethod
    def of(cls, time: Array, costates: Array, burn_multiplier: float) -> "Costates":
        """Make them from arrays."""
        return cls(
            time_s=tuple(time.tolist()),
            mass_m_per_kg=tuple(costates.tolist()),
            burn_m=float(burn_multiplier) or None,
        )


@dataclass(frozen=True, kw_only=True)
class Trace:
    """An entry for each iteration of an NLP solver, over all its solves."""

    solve: tuple[int, ...]
    """Which solve it belongs to, from 1."""
    time_s: tuple[float, ...]
    """Since the first solve was set up."""
    objective_kg: tuple[float, ...]
    infeasibility: tuple[float, ...]
    stationarity: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Kkt:
    """The largest residuals of the optimality conditions of the scaled NLP, as gtopt computes them."""

    stationarity: float
    feasibility: float
    complementarity: float


@dataclass(frozen=True, kw_only=True)
class Size:
    """The size and sparsity of the NLP that gave the schedule."""

    variables: int
    constraints: int
    jacobian_nonzeros: int
    hessian_nonzeros: int
    """In the lower triangle."""


@dataclass(frozen=True, kw_only=True)
class Evaluations:
    """How often the solver evaluated each function of the NLP, over all its solves."""

    objective: int = 0
    gradient: int = 0
    constraints: int = 0
    jacobian: int = 0
    hessian: int = 0


@dataclass(frozen=True, kw_only=True)
class AddedConstraint:
    """Rows that the user added to the NLP, or bounds that they tightened."""

    name: str
    rows: int
    worst_margin: float
    """Relative to the row's bound, or to 1 if that is smaller. It is negative where a row is broken."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ValueFunction:
    """A DP's value function and policy at its time nodes, whether or not the tow visits them."""

    time_s: Array
    mass_m_per_kg: Array
    """V(τ), the deflection still to come per kg on board. With a dry mass, V(t_e) is its multiplier λ."""
    r0_m: Array
    """With the next two, the best pass to start at each node. It is NaN where a pause is best."""
    alpha_per_m: Array
    chi_sqrt_m: Array
    burn_s: Array | None = None
    """Only with a limited thrust. V is then ∂J/∂m, and it and the passes follow the tow's own mass."""
    mass_kg: Array | None = None
    """With the next two, the three-state cost-to-go of `dp`."""
    deflection_km: Array | None = None
    cost_to_go_km: Array | None = None
    """J[τ, m, η]: the deflection at the encounter, plus λ times the mass that is then left."""

    @classmethod
    def of(cls, time: Array, costates: Array, policy: Array) -> "ValueFunction":
        """Return one whose policy is given as a row of controls for each node."""
        return cls(
            time_s=time,
            mass_m_per_kg=costates,
            **dict(zip(FINITE_BURN.controls, policy.T, strict=False)),
        )


@dataclass(frozen=True, kw_only=True)
class ValueAccuracy:
    """An agent's value function less the relaxation's, as a share of η_req."""

    rms: float
    """Over the start of every stage, at each of `mass_kg`."""
    largest: float
    """In size, over the same states."""
    rollout_rms: float
    """Over the states of the rollout from the initial state."""
    time_s: tuple[float, ...]
    """The starts of some of the stages. What follows is at these times."""
    mass_kg: tuple[float, ...]
    error: tuple[tuple[float, ...], ...]
    """A row for each time, with an entry for each mass."""
    rollout_mass_kg: tuple[float, ...]
    rollout_error: tuple[float, ...]
    value_km: tuple[float, ...]
    """With `true_value_km`, along the rollout."""
    true_value_km: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class EpisodeScore:
    """How an agent did in the MDP itself, from the initial state."""

    return_share: float
    """Its return, of which the best is 1."""
    step_calls: int | None
    """The pairs of a state and a control that the method gave to `step`, if they could be counted."""
    searched: bool
    """Whether gtopt chose the controls, by a search on the agent's value function."""


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """The optional fields that a `Solution` and its `Result` share."""

    start_mass_kg: float | None = None
    """The m1 that the start needed, in the form in which the solver was given it."""
    start_dropped: bool | None = None
    """False for an NLP with a warm start, which is taken whole. A stored result may have True."""
    start_returned: bool | None = None
    """Whether an NLP's schedule is only its start, since the solver found nothing lighter."""
    sensitivities: Sensitivities | None = None
    mass_map: MassMap | None = None
    costates: Costates | None = None
    kkt: Kkt | None = None
    size: Size | None = None
    evaluations: Evaluations | None = None
    added_constraints: tuple[AddedConstraint, ...] | None = None
    trace: Trace | None = None
    value_error: ValueAccuracy | None = None
    """From an MDP solver that returns a value function. The JSON of other results has no such key."""
    episode: EpisodeScore | None = None
    """From an MDP solver. The JSON of other results has no such key."""
    value_function: Annotated[ValueFunction | None, PlainValidator(lambda _: None)] = field(
        default=None, compare=False
    )
    """It is large, so it stays out of the JSON."""
