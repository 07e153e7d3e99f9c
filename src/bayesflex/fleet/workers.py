"""Running jobs in this process, in local ones or on a Dask cluster, with only a few in hand at a time."""

import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import ExitStack
from itertools import islice
from typing import Any

from bayesflex.errors import InputError
from bayesflex.fleet.jobs import Job, Result, describe_error, perform

Finished = Generator[tuple[Job, Result], None, None]

_ATTEMPTS = 3
_DIED = "The worker died each time it took this site. It may have run out of memory: try less data."
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 15
# ERROR_INVALID_PARAMETER, which is how Windows says it.
_NO_SUCH_PROCESS = 87


def in_this_process(jobs: Iterator[Job]) -> Finished:
    for job in jobs:
        yield job, perform(job)


def in_local_processes(jobs: Iterator[Job], workers: int) -> Finished:
    """Each worker has a pool to itself, so that its death costs only its own job."""
    from loky import ProcessPoolExecutor

    running: dict[futures.Future[Result], tuple[Any, Job, int]] = {}

    def start(job: Job, pool: Any = None, attempt: int = 1) -> None:
        # Unlike the standard library's, these workers do not run the user's script again.
        pool = pool or ProcessPoolExecutor(1, initializer=_die_with, initargs=(os.getpid(),), env=_ONE_THREAD)
        pools.add(pool)
        try:
            running[pool.submit(perform, job)] = pool, job, attempt
        except futures.BrokenExecutor:
            start(job, None, attempt)

    pools: set[Any] = set()
    try:
        for job in islice(jobs, workers):
            start(job)
        while running:
            future = futures.wait(running, return_when=futures.FIRST_COMPLETED).done.pop()
            pool, job, attempt = running.pop(future)
            error = future.exception()
            if isinstance(error, futures.BrokenExecutor) and attempt < _ATTEMPTS:
                start(job, None, attempt + 1)
                continue
            yield job, _failure(error, futures.BrokenExecutor) if error else future.result()
            for following in islice(jobs, 1):
                start(following, pool)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def on_cluster(jobs: Iterator[Job], scheduler: Any, progress: Callable[[str], None]) -> Finished:
    """`scheduler` is an address or a client. Dask gives a dead worker's jobs to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("A cluster needs Dask. Install it with: pip install 'bayesflex[dask]'.") from None

    with ExitStack() as stack:
        client = scheduler
        try:
            if not isinstance(scheduler, distributed.Client):
                client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                stack.callback(client.close)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler!r}. Give its address, such as tcp://HOST:8786."
            ) from error
        if not client.nthreads():
            progress("The cluster has no workers yet; waiting for one")
        running: dict[Any, Job] = {}
        finished = distributed.as_completed(loop=client.loop)
        try:
            while True:
                # Two for each thread keep the workers busy, also as the cluster grows.
                room = 2 * max(1, sum(client.nthreads().values())) - len(running)
                for job in islice(jobs, max(0, room)):
                    future = client.submit(perform, job, pure=False)
                    running[future] = job
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                yield running.pop(future), _result_of(future, distributed.KilledWorker)
                future.release()
        except (OSError, futures.CancelledError, RuntimeError) as error:
            raise InputError(
                "The Dask scheduler was lost. The finished sites are saved: run again to resume."
            ) from error
        finally:
            for future in running:
                future.release()


def _result_of(future: Any, death: type[Exception]) -> Result:
    try:
        return future.result()
    except Exception as error:
        if future.status != "error":
            raise
        return _failure(error, death)


def _failure(error: BaseException, death: type[Exception]) -> Result:
    return Result(error=_DIED if isinstance(error, death) else describe_error(error))


def _die_with(parent: int) -> None:
    """Leave no worker behind when a run is killed."""

    def watch() -> None:
        _wait_for_end_of(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end_of(parent: int) -> None:
    if sys.platform == "win32":
        # Windows gives an orphan no new parent, but signals the old one's handle.
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        except OSError as error:
            if error.winerror == _NO_SUCH_PROCESS:
                return
            raise
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(1)
