"""What is needed to repeat a result: versions, hardware and threads."""

import os
import platform
import re
import sys
from contextlib import suppress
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
    names = filter(sys.modules.__contains__, PACKAGES)
    loaded = {name: str(getattr(sys.modules[name], "__version__", "")) for name in names}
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
    with suppress(OSError):
        if name := re.search(r"model name\s*:(.*)", Path("/proc/cpuinfo").read_text("utf-8")):
            return name[1].strip()
    return platform.processor() or platform.machine()
