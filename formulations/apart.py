"""Run one of CasADi's solvers in another process, which can be ended at a time limit.

`sqpmethod` calls back only between its quadratic programs, and one of those can take minutes. A pool
such as pebble's would import the user's script again, and would lose the iterates when it ends the process.
"""

import math
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import casadi as ca

import gtopt
from gtopt.nlp import Nlp, Point

from . import nlpsol
from .functions import Array


def run(name: str, nlp: Nlp, arguments: Mapping[str, Array], settings: Mapping[str, Any]) -> Point:
    """Solve within the NLP's time limit, or return the last iterate that came in time."""
    x, f, g = (nlp.symbolic[key] for key in "xfg")
    with tempfile.TemporaryFile() as job:
        pickle.dump((name, ca.Function("nlp", [x], [f, g]).serialize(), arguments, settings), job)
        job.seek(0)
        # In a session of its own it does not see Ctrl-C, and so prints no traceback.
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=job,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
    seconds = min(nlp.time_limit_s or math.inf, threading.TIMEOUT_MAX)
    deadline, timer = time.perf_counter() + seconds, threading.Timer(seconds, child.kill)
    latest = nlp.start, None
    with child:
        assert child.stdout
        try:
            timer.start()
            with suppress(EOFError, pickle.UnpicklingError):
                while True:
                    message = pickle.load(child.stdout)
                    if isinstance(message, Exception):
                        raise message
                    if isinstance(message, Point):
                        return message
                    nlp.callback(*(latest := message))
            if child.wait() and time.perf_counter() < deadline:
                raise RuntimeError(f"the process of {name} died with status {child.returncode}")
            return Point(*latest, converged=False, termination="Maximum_WallTime_Exceeded")
        except StopIteration:
            return Point(*latest, converged=False, termination="User_Requested_Stop")
        finally:
            timer.cancel()
            child.kill()


def _serve() -> None:
    """Read a job from standard input. Write each iterate, and then the last point or the error."""
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # The solver's log must stay out of the pipe.

    def send(message: object) -> None:
        try:
            pickle.dump(message, pipe)
            pipe.flush()
        except OSError:  # Nobody is waiting any more.
            os._exit(1)

    name, text, arguments, settings = pickle.load(sys.stdin.buffer)
    function = ca.Function.deserialize(text)
    x = ca.MX.sym("x", function.nnz_in(0))
    f, g = function.call([x], True, False)
    try:
        nlp = {"x": x, "f": f, "g": g}
        send(nlpsol.run(name, nlp, arguments, settings, lambda *at: send(at[:2])).point)
    except (gtopt.InputError, RuntimeError) as error:
        send(error)


if __name__ == "__main__":
    _serve()
