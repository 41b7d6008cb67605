"""What is needed to repeat a result: versions, hardware and threads."""

import os
import platform
import sys
from functools import cache
from pathlib import Path
from typing import Any

from .. import __version__

PACKAGES = ("numpy", "scipy", "numba", "casadi", "pyomo", "cyipopt", "erfa")
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def environment() -> dict[str, Any]:
    """Describe this process. Only packages that it has loaded are listed."""
    loaded = {
        name: str(getattr(sys.modules[name], "__version__", ""))
        for name in PACKAGES
        if name in sys.modules
    }
    return {
        "versions": {"gtopt": __version__, "python": platform.python_version(), **loaded},
        "system": f"{platform.system()} {platform.machine()}",
        "cpu": cpu_name(),
        "cores": os.cpu_count(),
        "threads": {name: os.environ.get(name) for name in THREAD_VARIABLES},
    }


@cache
def cpu_name() -> str:
    """Return the processor's model."""
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
            return next(
                line.partition(":")[2].strip() for line in lines if line.startswith("model name")
            )
    except (OSError, StopIteration):
        return platform.processor() or platform.machine()
