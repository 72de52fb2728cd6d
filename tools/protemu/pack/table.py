"""The fault table: each single fault of a pack against each abuse, spread over the cores."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

from protemu.errors import ProtemuError
from protemu.pack.abuse import ABUSES, run_abuse
from protemu.pack.description import read_description
from protemu.pack.faults import Fault, every_fault
from protemu.pack.pack import Pack
from protemu.pack.watch import Outcome

_description = cache(read_description)  # once in each worker


def fault_table(
    path: Path, jobs: int | None = None, progress: Callable[[float], None] | None = None
) -> list[Outcome]:
    _description.cache_clear()
    description = _description(path)
    if description.limits is None:
        raise ProtemuError(f"{path} needs a [limits] table, to say what the cells can bear")
    with ExitStack() as cleanup:
        faults = [None, *every_fault(Pack(**description.arguments(cleanup)).loop)]
    found: list[Outcome] = []
    for done, row in enumerate(_rows(path, faults, jobs or os.cpu_count() or 1), 1):
        found += row
        if progress:
            progress(done / len(faults))
    return found


def _rows(path: Path, faults: list[Fault | None], jobs: int) -> Iterator[list[Outcome]]:
    if jobs == 1:
        yield from map(partial(_row, path), faults)
        return
    pool = ProcessPoolExecutor(min(jobs, len(faults)), multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(partial(_row, path), faults)
    finally:
        pool.shutdown(cancel_futures=True)


def _row(path: Path, fault: Fault | None) -> list[Outcome]:
    return [run_abuse(_description(path), fault, abuse) for abuse in ABUSES]
