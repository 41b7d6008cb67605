"""What the routes to IPOPT share: its settings, and a check that its libraries are there."""

import json
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeAlias

import gtopt
from gtopt.nlp import BARRIER, Nlp, NlpOptions, Point

from .options import FILE, typed

Settings: TypeAlias = dict[str, bool | int | float | str]

SUCCESS = "Solve_Succeeded"
"""IPOPT's one word for convergence. "Solved to acceptable level" is not optimal."""

_NAMES = {"ipopt": "IPOPT", "gtopt_ipopt": "IPOPT", "uno": "Uno", "pounce": "POUNCE"}

_UNDISTURBED: Settings = {
    "sb": "yes",
    FILE: "",  # Else IPOPT reads any ipopt.opt in the working folder.
}

_ALWAYS: Settings = _UNDISTURBED | {
    # Residuals are in units of one stage, so these hold m1 to about 1e-8.
    "tol": 1e-6,
    "compl_inf_tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "acceptable_iter": 0,
    # By default IPOPT relaxes every bound, and "optimal" passes would graze the asteroid.
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    # The optimum lies on the bounds, so IPOPT's usual push into the interior would waste a good start.
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    # The first barrier is already small, so only the last barrier problem is worth solving well.
    "barrier_tol_factor": 1000.0,
}

_TUNED: Settings = {
    "least_square_init_duals": "yes",
    "alpha_for_y": "bound-mult",
    # The KKT matrix is banded and already scaled.
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}

_LOADED = {
    "linear_solver": ("ma27", "ma57", "ma77", "ma86", "ma97", "pardiso"),
    "linear_system_scaling": ("mc19",),
    "nlp_scaling_method": ("equilibration-based",),
}
"""The choices for which IPOPT loads a library that has its own licence."""

_TRIALS = {
    "casadi": """
import casadi
x = casadi.MX.sym("x")
solver = casadi.nlpsol("trial", "ipopt", {"x": x, "f": x**2, "g": x}, {"ipopt": settings})
solver(lbg=1)
works = solver.stats()["success"]
""",
    "cyipopt": """
import cyipopt
works = cyipopt.minimize_ipopt(lambda x: x @ x, [1.0], jac=lambda x: 2 * x, options=settings).success
""",
}


def ipopt_options() -> Settings:
    """Return all the IPOPT options with which the bundled solvers run by default. It reads no file."""
    limits = {"mu_init": BARRIER, "print_level": 0, "max_iter": NlpOptions().max_iterations}
    return _ALWAYS | _TUNED | limits


def settings(nlp: Nlp, options: NlpOptions, tuned: bool = True) -> Settings:
    """Return IPOPT's options for one solve. Without `tuned`, only those that any build or clone takes."""
    chosen = _ALWAYS | (_TUNED if tuned else {}) | {"mu_init": nlp.barrier}
    chosen = dict(_UNDISTURBED) if options.defaults else chosen
    chosen |= {"print_level": 5 if options.log else 0, "max_iter": nlp.max_iterations}
    if nlp.time_limit_s:
        chosen["max_wall_time"] = nlp.time_limit_s
    return chosen | typed(options.options)


def named(point: Point, solver: str, options: NlpOptions) -> Point:
    """Return a point that says which solver found it."""
    name = _NAMES.get(solver, solver)
    return replace(point, solver=f"{name} at its defaults" if options.defaults else name)


def check_libraries(build: Literal["casadi", "cyipopt"], settings: Mapping[str, Any]) -> None:
    """Refuse settings that need a library which this build of IPOPT cannot load.

    Only a trial can tell, since a build may have the library linked in. It runs in another process,
    because some failures crash IPOPT.
    """
    needy = {k: value for k, value in settings.items() if str(value).lower() in _LOADED.get(k, ())}
    paths = {key: settings[key] for key in ("hsllib", "pardisolib") if key in settings}
    if needy and not _works(build, json.dumps(needy | paths | {FILE: ""}), str(Path.cwd())):
        key, value = next(iter(needy.items()))
        source, option = ("Pardiso library (panua.ch)", "pardisolib")
        if value != "pardiso":
            source, option = "HSL library (licences.stfc.ac.uk/product/coin-hsl)", "hsllib"
        raise gtopt.InputError(
            f"IPOPT refused {key} = {value}: the {source} is missing or cannot be loaded. Build it, "
            f"and give the path of its file as the IPOPT option {option}; or leave {key} out"
        )


@cache
def _works(build: str, settings: str, folder: str) -> bool:
    script = (
        f"import json, sys\nsettings = json.loads(sys.argv[1]){_TRIALS[build]}sys.exit(not works)"
    )
    command = [sys.executable, "-P", "-c", script, settings]
    return subprocess.run(command, cwd=folder, capture_output=True, check=False).returncode == 0
