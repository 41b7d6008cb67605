"""Which solver options a stored document may set. Somebody else's result must never run a program.

Only what is known to be harmless is kept, so an option that is added later needs no entry here to be safe.
Text can name a program, a library or a file. In a table that is passed on to an underlying solver, so can
a number (IPOPT's `output_file = 1`), and a flag can start a compiler (CasADi's `jit`).
"""

import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from .text import toml_value

Withheld: TypeAlias = Mapping[tuple[str, ...], Any]
"""The values that were taken out of a scenario, by the parts of their dotted keys."""

_CHOICES = {
    ("dp", "controls"): r"\w+",
    ("dp-reduced", "grids"): r"\w+",
    ("casadi", "solver"): r"\w+",
    ("pyomo", "solver"): "gtopt_ipopt",  # Pyomo takes any other name for a program's.
}
"""The text that the bundled solvers' own options may hold. They check the word themselves."""

_UNDERLYING_CHOICES = re.compile(
    r"""(resto\.)?(
    (mu_strategy | (fixed_)?mu_oracle | adaptive_mu_globalization | \w+_norm_type | alpha_for_y
    | (line_search|bound_mult_init)_method | corrector_type | fixed_variable_treatment | derivative_test
    | (hessian|jacobian|gradient)_approximation | limited_memory_(update_type|initialization) | preset
    )=[\w-]+
    | linear_solver=mumps | linear_system_scaling=(none|slack-based)
    | nlp_scaling_method=(none|gradient-based|user-scaling)
    )""",
    re.VERBOSE,
)
"""An underlying solver's choices of method, as NAME=VALUE, without those that load a library."""

_UNDERLYING_NUMBERS = re.compile(
    r"""(resto\.)?(
    (\w+_)?(tol|iter|iterations|factor|push|frac|max|min|init) | max_(cpu|wall)_time | time_limit
    | tol_(pr|du) | print_(level|user_options|timing_statistics) | sb | max_soc | m(in|ax)_refinement_steps
    | mu_(target|superlinear_decrease_power) | nlp_scaling_max_gradient | limited_memory_max_history
    | mumps_(pivtol|pivtolmax|mem_percent|permuting_scaling|pivot_order|scaling)
    | least_square_init_(primal|duals) | warm_start_init_point | honor_original_bounds | recalc_y
    | mehrotra_algorithm | accept_every_trial_step | expect_infeasible_problem | start_with_resto
    | check_derivatives_for_naninf | watchdog_shortened_iter_trigger
    )=([-+]?[\d.]+([ed][-+]?\d+)?|yes|no|True|False)""",
    re.VERBOSE,
)
"""Its tolerances, limits and switches, as NAME=VALUE."""

_BARE = re.compile(r"[A-Za-z0-9_-]+")


def named_as_stored(path: Path) -> bool:
    """Tell whether a file passes for a stored document by its name, whatever is in it."""
    return ".json" in map(str.lower, path.suffixes) and path.suffix != ".toml"


def screened(tables: Mapping[str, Any]) -> tuple[dict[str, Any], Withheld]:
    """Split a stored scenario into the tables that are safe to use, and the rest."""
    kept, withheld = dict(tables), dict[tuple[str, ...], Any]()
    if isinstance(doubt := tables.get("uncertainty"), Mapping) and "samples" in doubt:
        withheld["uncertainty", "samples"] = doubt["samples"]
        del kept["uncertainty"]
    if isinstance(options := tables.get("solver"), Mapping):
        doubtful = dict(_doubtful(options, ()))
        kept["solver"] = {} if () in doubtful else _without(options, doubtful, ())
        withheld |= {("solver", *key): each for key, each in doubtful.items()}
    return kept, withheld


def warning(source: object, withheld: Withheld) -> str:
    """Say what was left out, as arguments that a shell passes on unchanged."""
    settings = (f"{'.'.join(key)}={_argument(value)}" for key, value in withheld.items())
    return (
        f"warning: {source} has options that could run a program or name a file, so they are "
        "left out. If you trust them, add: "
        + " ".join(f"--set {shlex.quote(setting)}" for setting in settings)
    )


def _doubtful(value: Any, key: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield what is not known to be harmless. A table goes whole if `--set` cannot spell a key of it."""
    if isinstance(value, Mapping) and len(key) < 3:
        found = [each for name in value for each in _doubtful(value[name], (*key, str(name)))]
        spelt = all(_BARE.fullmatch(inner[len(key)]) for inner, _ in found)
        yield from found if spelt else [(key, value)]
    elif not _harmless(value, key):
        yield key, value


def _harmless(value: Any, key: tuple[str, ...]) -> bool:
    if len(key) == 3:
        setting = f"{key[-1]}={value}"
        known = _UNDERLYING_NUMBERS.fullmatch(setting) or _UNDERLYING_CHOICES.fullmatch(setting)
        return bool(known)
    if isinstance(value, str):
        return key in _CHOICES and bool(re.fullmatch(_CHOICES[key], value))
    if isinstance(value, list | tuple):
        return all(_harmless(each, key) for each in value)
    return value is None or isinstance(value, int | float)


def _without(table: Mapping[str, Any], withheld: Withheld, key: tuple[str, ...]) -> dict[str, Any]:
    """Return a table less these keys, and less the tables that they leave empty."""
    kept = {}
    for name, value in table.items():
        if (inner := (*key, str(name))) in withheld:
            continue
        if not (value and isinstance(value, Mapping)):
            kept[name] = value
        elif rest := _without(value, withheld, inner):
            kept[name] = rest
    return kept


def _argument(value: Any) -> str:
    """Return a value as `--set` reads it: a name or a path as it is, and anything else as TOML."""
    plain = isinstance(value, str) and re.fullmatch(
        r"(?!true|false|inf|nan)[A-Za-z./~][\w./-]*", value
    )
    return value if plain else toml_value(value)
