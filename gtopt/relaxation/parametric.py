"""The best pass as a parametric NLP, for a limited thrust or a budget of burns.

The asteroid gets the momentum that the engine gives along the axis. With ρ from 0 to 1 for the cost of Δv,
a pass so earns E = Δv_x − ρ·Δv, which can be positive only where the switching function 1 − ρ is. With a
multiplier s on each burn, the Hamiltonian per kg is proportional to (E − s)/period. Its maximiser solves

    Φ(ρ, κ, a) = max over passes with G(u) ≤ 0 and |w| ≤ a  of  ln E − κ·ln period,

for the κ at which s = (1 − κ)·E. The range of κ is 0 to 1 whatever ρ and a are, as that of s is not. The best
pass is as small as G allows, which leaves only its shape: two numbers, and a third for a finite burn.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array, Value, columns
from ..constants import G
from ..model.arc import Site
from ..model.kinds import FINITE_BURN, IMPULSIVE, Passing, magnify
from ..model.manoeuvres import AnyPass, least_scale, rows, thrust_limit
from .frontier import Choices, choices_of
from .maximin import Maxima, maximin

_EXTREME = 0.005
"""x starts here. So small a square is within the tolerance of 0, and a burn of no length has no shape."""

_CROWDING = 0.8
"""Nodes in x are closer by this share at its upper end, where the best pass changes most."""

_FRUGAL = 0.06
"""The least √(1 − ρ) that is solved for. A pass that is still more frugal saves under 1e-5 of its Δv."""

_STRETCH = 2.5
"""1 − √(1 − ρ) goes as this power of 1 − strength, since shapes change fast as ρ nears 0."""

_LEAST_KAPPA = 0.002
"""No pass earns more than one for this κ by over about this share."""

_TOLERANCE = 1e-5
"""How far a climb may leave Φ below its local maximum."""

_SEEDS = np.stack(
    np.meshgrid(
        np.append(np.linspace(-5, -1, 6), np.linspace(-0.8, 0.7, 16)),
        np.append(np.linspace(-7, -1.5, 12), np.linspace(-1.2, 1.3, 13)),
        np.append(np.linspace(-12, -3, 7), np.linspace(-2.3, 3, 10)),
    ),
    axis=-1,
).reshape(-1, 3)
"""Shapes from which the search starts, closer where most sites have their best."""

_SPEEDS = -0.9, -0.09
"""These part hops from slow arcs, and those from flybys. Hops need a kind of their own: as a seed, a slow arc
looks better than any of them, and it climbs to a circle."""


class Scaled(NamedTuple):
    """Shapes at the least size that G allows."""

    scale: Array
    objective: Array
    """Φ, or −∞ if no size will do."""


@dataclass(frozen=True)
class Regime:
    """The NLP for one range of accelerations a: infinite, or above or below g, the gravity at r_min.

    At a high altitude Φ has a corner at g: a weaker engine limits the pull, and a stronger one leaves that
    to the altitude. The stretched coordinate x runs from 0, where a is infinite or 0, to 1 at g.
    """

    site: Site
    engine: Literal["impulsive", "strong", "weak"]
    budgeted: bool
    coarse: bool = False
    """Whether its finest lattice is left out."""

    @property
    def manoeuvre(self) -> Passing:
        """The kind of pass."""
        return IMPULSIVE if self.engine == "impulsive" else FINITE_BURN

    @property
    def gravity(self) -> float:
        """g [m/s²]."""
        return self.site.mu / self.site.keep_out**2

    @property
    def time(self) -> float:
        """The unit of the period in Φ [s]."""
        return math.sqrt(self.site.keep_out / self.gravity)

    @property
    def brief(self) -> bool:
        """Whether burns have a budget, and t_min allows an arc of under a radian, as it does far out.

        The best period then starts from next to nothing, and grows as √(1 − κ).
        """
        return self.budgeted and self.site.min_pass_time < self.time

    def kappa(self, slowness: Array) -> Array:
        """Return κ. Its nodes are closer where the period grows fastest: near 0, and if `brief` near 1."""
        along = slowness**3 * (2.5 - 1.5 * slowness) if self.brief else slowness
        return np.asarray(_LEAST_KAPPA + (1 - _LEAST_KAPPA) * (1 - along) ** 1.5)

    @property
    def seeds(self) -> tuple[Array, list[NDArray[np.bool_]]]:
        """Shapes to start from, and which are flybys, slow arcs and hops, with long or short burns."""
        seeds = np.unique(_SEEDS[:, :2], axis=0) if self.engine == "impulsive" else _SEEDS
        speed, long = np.digitize(seeds[:, 0], _SPEEDS), seeds[:, -1] > -0.5
        return seeds, [(speed == each) & own for each in (2, 1, 0) for own in (long, ~long)]

    def acceleration(self, x: Value) -> Value:
        """Return a [m/s²]."""
        root = _EXTREME + (1 - _EXTREME) * x * (1 + _CROWDING * (1 - x))
        return self.gravity * root ** (2 if self.engine == "weak" else -2)

    def within_range(self, acceleration: Array) -> Array:
        """Return accelerations, but no greater than the greatest that a pass has use for."""
        return np.minimum(acceleration, self.gravity / _EXTREME**2)

    def position(self, acceleration: Array) -> tuple[Array, Array]:
        """Return x, and its derivative by ln a."""
        power = 0.5 if self.engine == "weak" else -0.5
        root = (acceleration / self.gravity) ** power
        along = np.maximum(root - _EXTREME, 0) / (1 - _EXTREME)
        rise = np.sqrt((1 + _CROWDING) ** 2 - 4 * _CROWDING * along)
        slope = power * root / (1 - _EXTREME) / rise * (along > 0)
        return 2 * along / (1 + _CROWDING + rise), slope

    def log_size(self, acceleration: Array) -> Array:
        """Return the trend in the logarithm of the best pass's size. A weak engine's is 1/√a."""
        return -np.log(np.minimum(acceleration / self.gravity, 1)) / 2

    def nodes(self, size: tuple[int, ...]) -> tuple[Choices, Array]:
        """Return the choice and the acceleration at each node of an even lattice in x and in the choice."""
        axes = (np.linspace(0, 1, nodes) for nodes in size)
        x, strength, slowness = np.meshgrid(*axes, indexing="ij")
        return choices_of(strength, slowness), self.acceleration(x)

    def controls(self, shapes: Array, scale: Value = 1.0) -> Array:
        """Return passes with r0 = `scale`. A shape is ln of √(2 − α), χ and √μ·burn_s at r0 = 1."""
        speed, chi, *burn = np.exp(columns(shapes))
        seconds = (each / math.sqrt(self.site.mu) for each in burn)
        unit = np.stack([np.ones_like(chi), 2 - speed**2, chi, *seconds], axis=-1)
        return magnify(np.where(self.manoeuvre.in_domain(unit)[..., None], unit, np.nan), scale)

    def scaled(self, shapes: Array, choice: Choices, acceleration: Array) -> Scaled:
        """Evaluate shapes."""
        with np.errstate(all="ignore"):
            arc, earned, period = self._unit_pass(shapes, choice)
            power = self.kappa(choice["slowness"])
            for_thrust = thrust_limit(arc, 1.0) ** -0.5 / np.sqrt(acceleration)
            scale = np.maximum(least_scale(self.site, arc), for_thrust)
            objective = earned - power * period - size_exponent(power) * np.log(scale)
            return Scaled(scale, np.fmax(objective, -np.inf))

    def cycle(self, shapes: Array, scale: Array) -> tuple[Array, Array]:
        """Return the period of shapes at a size, in units of `time`, and their Δv."""
        arc = self.manoeuvre.evaluate(self.site, self.controls(shapes))
        return arc.period / self.time * scale**1.5, arc.burn / np.sqrt(scale)

    def objectives(
        self, shapes: Array, choice: Choices, acceleration: Array, line: Array | None = None
    ) -> Array:
        """Return Φ at the scale that each row of G asks for. The least of them is the true one.

        With a `line` of a multiplier s and a Hamiltonian h, it is ln E − ln(s + h·period), which is above 0
        for a pass whose Hamiltonian is greater.
        """
        arc, earned, period = self._unit_pass(shapes, choice)
        table = list(rows(self.site, arc, acceleration))
        sizes = np.array([-np.log(row.room) / row.power for row in table if row.power])
        period = period + 1.5 * sizes
        if line is None:
            of_rows = earned - sizes / 2 - self.kappa(choice["slowness"]) * period
        else:
            of_rows = earned - sizes / 2 - np.log(line[0] + line[1] * self.time * np.exp(period))
        # A row that no scale mends is an exact penalty. Without a budget, only the thrust presses on it.
        pressing = of_rows if self.budgeted else of_rows[-1:]
        penalties = (2 * np.log(row.room / 1.0002) for row in table if not row.power)
        return np.concatenate([of_rows, *(pressing + each for each in penalties)])

    def climb(
        self,
        shapes: Array,
        choice: Choices,
        acceleration: Array,
        steps: int,
        line: Array | None = None,
    ) -> Maxima:
        """Move rows of shapes to their local optima."""

        def functions(trials: Array, which: NDArray[np.intp]) -> Array:
            own = None if line is None else line[:, which]
            return self.objectives(trials, choice[which], acceleration[which], own)

        return maximin(functions, shapes, _TOLERANCE, steps)

    def _unit_pass(self, shapes: Array, choice: Choices) -> tuple[AnyPass, Array, Array]:
        """Return the passes with r0 = 1, and the logarithms of their E and their period."""
        arc = self.manoeuvre.evaluate(self.site, self.controls(shapes))
        earned = arc.kick * self.site.mu / G - (1 - switching(choice["strength"])) * arc.burn
        return arc, np.log(earned), np.log(arc.period / self.time)


def switching(strength: Array) -> Array:
    """Return 1 − ρ."""
    return np.asarray((1 - (1 - _FRUGAL) * (1 - strength) ** _STRETCH) ** 2)


def strength_for(switching: Array) -> Array:
    """Invert `switching`, for values from 0 to 1."""
    return np.asarray(1 - np.minimum((1 - np.sqrt(switching)) / (1 - _FRUGAL), 1) ** (1 / _STRETCH))


def size_exponent(kappa: Array) -> Array:
    """Return by how much Φ falls with the logarithm of a pass's size."""
    return 0.5 + 1.5 * kappa
