"""Run jobs in local processes or on a Dask cluster, through one loop.

The local ones are loky's. Pebble's, like the standard library's, either fork or import the user's script
again, so a study would have to stand under `if __name__ == "__main__"`.
"""

import os
import signal
import tempfile
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress
from multiprocessing import parent_process, resource_tracker, set_start_method
from typing import Any

from loky import ProcessPoolExecutor
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess

from ..errors import InputError, describe
from ..results.provenance import THREAD_VARIABLES
from .job import Job, execute, failure

_CONNECT_S = 10
"""A scheduler that is there answers at once, so this only keeps a wrong address from hanging."""


def run_jobs(
    jobs: Mapping[str, Job], processes: int, scheduler: str | None
) -> Generator[tuple[str, str], None, None]:
    """Yield each job's key and its result as JSON, as they finish.

    Only a few jobs are out at a time, so memory does not grow with the study. A job whose worker dies
    is tried once more, and then reported as failed.
    """
    waiting = deque(jobs)
    running: dict[Future[str], str] = {}
    died: set[str] = set()
    pool = _Cluster(scheduler) if scheduler else _Local(processes)
    with closing(pool):
        while waiting or running:
            capacity = pool.capacity()
            while waiting and len(running) < capacity:
                key = waiting.popleft()
                running[pool.submit(jobs[key])] = key
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                key = running.pop(future)
                pool.release(future)
                try:
                    text = future.result()
                except Exception as error:
                    if key not in died:
                        died.add(key)
                        waiting.appendleft(key)
                        continue
                    text = failure(jobs[key], f"its worker died twice ({type(error).__name__})")
                yield key, text


class _PosixWorker(LokyProcess):  # type: ignore[misc]
    """Loky's process, mended so that stopping a study prints no traceback."""

    def start(self) -> None:
        """Start with Ctrl-C held back, since the worker can ignore it only after its imports."""
        resource_tracker.ensure_running()  # Starting it later would lift the mask.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            super().start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class _Context(LokyContext):  # type: ignore[misc]
    Process = _PosixWorker if os.name == "posix" else LokyProcess


class _Local:
    """An executor for each worker, so that a crash costs only the job that caused it."""

    def __init__(self, processes: int) -> None:
        # Loky replaces a worker that has grown after a large NLP. That is welcome, and no news.
        warnings.filterwarnings("ignore", "A worker was restarted")
        self._processes = processes
        # A worker that is killed cannot clear its own scratch files away.
        self._scratch = tempfile.TemporaryDirectory(prefix="gtopt-", ignore_cleanup_errors=True)
        self._idle: list[Any] = []
        self._busy: dict[Future[str], Any] = {}

    def capacity(self) -> int:
        return self._processes

    def submit(self, job: Job) -> Future[str]:
        # BLAS threads times processes can slow a run thirtyfold, and would make its time vary with N.
        pinned = dict.fromkeys(THREAD_VARIABLES, "1") | {"TMPDIR": self._scratch.name}
        while self._idle:
            with suppress(RuntimeError):  # It may have died while idle.
                return self._start(self._idle.pop(), job)
        serving = {"initializer": _serve, "initargs": (os.getpid(),)}
        return self._start(ProcessPoolExecutor(1, context=_Context(), env=pinned, **serving), job)

    def _start(self, executor: Any, job: Job) -> Future[str]:
        future: Future[str] = executor.submit(execute, job)
        self._busy[future] = executor
        return future

    def release(self, future: Future[str]) -> None:
        executor = self._busy.pop(future)
        if future.exception():
            executor.shutdown(kill_workers=True)
        else:
            self._idle.append(executor)

    def close(self) -> None:
        for executor in self._busy.values():
            executor.shutdown(kill_workers=True)
        for executor in self._idle:
            executor.shutdown()
        self._scratch.cleanup()


def _serve(coordinator: int) -> None:
    """In a worker: leave Ctrl-C to the coordinator, and do not outlive it."""

    def watch() -> None:
        # On Windows getppid() never changes, but there a worker has a handle on its parent.
        if (parent := parent_process()) and parent.sentinel is not None:
            parent.join()
        else:
            while os.getppid() == coordinator:
                time.sleep(0.5)
        os._exit(1)

    # Loky makes its own method the default, which the processes that a solver starts do not know.
    set_start_method(None, force=True)
    # A program that the worker starts would inherit SIG_IGN or the mask, and so miss its time limit.
    signal.signal(signal.SIGINT, lambda *_: None)
    if os.name == "posix":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    threading.Thread(target=watch, daemon=True).start()


class _Cluster:
    """An existing Dask cluster. Its scheduler reruns the jobs of a worker that is lost."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client  # noqa: PLC0415 - an extra
        except ModuleNotFoundError:
            raise InputError("--scheduler needs Dask; run: pip install distributed") from None
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: {describe(error)}") from None
        self._address, self._executor = address, self._client.get_executor(pure=False)

    def capacity(self) -> int:
        if self._client.status != "running":
            raise ConnectionError(
                0, "the scheduler is gone; the same command resumes", self._address
            )
        return 2 * max(len(self._client.nthreads()), 1)

    def submit(self, job: Job) -> Future[str]:
        future: Future[str] = self._executor.submit(execute, job)
        return future

    def release(self, future: Future[str]) -> None:
        pass

    def close(self) -> None:
        self._client.close()
