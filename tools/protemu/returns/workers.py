"""Spreads a job for each log over local processes, an Executor or a Dask client."""

import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import as_completed
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from pathlib import Path
from threading import Thread
from typing import Any

from protemu.errors import ProtemuError

Summary = dict[str, Any]
Work = Callable[[Any], Summary]
Results = Generator[tuple[Path, Summary], None, None]
_MOST_CLEANUP_S = 3


def on_executor(work: Work, jobs: Mapping[Path, Any], executor: Any) -> Results:
    if hasattr(executor, "get_executor"):  # Dask would otherwise reuse a stale result
        executor = executor.get_executor(pure=False)
    futures = {executor.submit(work, job): path for path, job in jobs.items()}
    try:
        for future in as_completed(futures):
            yield futures.pop(future), _or_error(future.result)  # popped, so that it is freed
    finally:
        for future in futures:
            future.cancel()


def on_processes(work: Work, jobs: Mapping[Path, Any], most: int) -> Results:
    """Unlike ProcessPoolExecutor, this can stop its workers, and loses one log when one dies."""
    # A forked child would inherit Polars' locks without its threads.
    context = multiprocessing.get_context("spawn")
    waiting = deque(jobs)
    workers: dict[Any, multiprocessing.context.SpawnProcess] = {}
    busy: dict[Any, Path] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < most:
                if not (pipe := next(iter(workers.keys() - busy.keys()), None)):
                    pipe, theirs = context.Pipe()
                    with theirs:
                        worker = context.Process(target=_serve, args=(work, theirs), daemon=True)
                        worker.start()
                        workers[pipe] = worker
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # if it has died, that shows below
                    pipe.send(jobs[busy[pipe]])
            ready: list[Any] = wait(busy)
            for pipe in ready:
                try:
                    summary = pipe.recv()
                except (EOFError, OSError):
                    (worker := workers.pop(pipe)).join()
                    code = worker.exitcode or 0
                    cause = signal.strsignal(-code) if code < 0 else f"status {code}"
                    summary = {"error": f"the process that replayed it died ({cause})"}
                yield busy.pop(pipe), summary
    finally:
        for pipe, worker in workers.items():
            (worker.terminate if pipe in busy else worker.kill)()
        for worker in workers.values():
            worker.join(_MOST_CLEANUP_S)
            worker.kill()
            worker.join()


def _serve(work: Work, pipe: Connection) -> None:
    """A worker's loop. It starts after Polars loads, so our signal handlers replace Polars'."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)  # MicroPython ends with its input

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # closes MicroPython
    Thread(target=end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_or_error(partial(work, pipe.recv())))


def _or_error(get: Callable[[], Summary]) -> Summary:
    try:
        return get()
    except Exception as error:  # whatever one log does, the others go on
        return {"error": str(error) if isinstance(error, ProtemuError) else repr(error)}
