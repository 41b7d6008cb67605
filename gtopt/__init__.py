"""gtopt: the lightest gravity tractor, by dynamic programming and as a direct NLP.

    >>> import gtopt
    >>> scenario = gtopt.load_scenario("vk184", {"mission.lead_time_yr": 15})
    >>> round(gtopt.solve(scenario).initial_mass_kg)
    607

The public names are listed in `__init__.pyi`. They are imported on first use, so that the command
line starts quickly.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("plot")  # A star import would hide a user's own `plot`.
