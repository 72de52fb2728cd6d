"""Turns a trace's batches into blocks, one block ahead of the runners that play them."""

from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from protemu.blocks.block import Block
from protemu.blocks.measures import Measure
from protemu.core.inputs import healthy_cell_v
from protemu.core.setup import Setup
from protemu.traces import Trace

BLOCK_ROWS = 100_000


def read_blocks(
    trace: Trace,
    setup: Setup,
    progress: Callable[[float], None] | None,
    measures: Collection[Measure] = (),
) -> Generator[tuple[int, Block], None, None]:
    """Each block, with the number of the log's rows that it stands for."""
    batches = trace.batches(setup.cells, progress, healthy_cell_v(setup))
    slices = (part for batch in batches for part in batch.iter_slices(BLOCK_ROWS))
    blocks = _blocks(slices, setup, measures)
    item = next(blocks, None)
    with ThreadPoolExecutor(1) as reader:
        while item:
            following = reader.submit(next, blocks, None)
            yield item
            item = following.result()


def _blocks(
    batches: Iterator[pl.DataFrame], setup: Setup, measures: Collection[Measure]
) -> Iterator[tuple[int, Block]]:
    """Joins batches, since much of the work on a block does not depend on its length."""

    def joined() -> Block:
        return Block(pl.concat(waiting, rechunk=True), setup.cells, setup.circuit, block, measures)

    block: Block | None = None
    waiting: list[pl.DataFrame] = []
    count = 0
    for rows, batch in _one_row_per_instant(batches):
        if batch.height and sum(map(len, waiting)) >= BLOCK_ROWS:
            block = joined()
            yield count, block
            waiting, count = [], 0
        waiting.append(batch)
        count += rows
    yield count, joined()


def _one_row_per_instant(batches: Iterator[pl.DataFrame]) -> Iterator[tuple[int, pl.DataFrame]]:
    """Each batch's length, and the batch without rows that hold for no time at all."""
    batch = next(batches, None)
    while batch is not None:
        following = next(batches, None)
        times = batch["t_us"]
        lasts = times != times.shift(
            -1, fill_value=-1 if following is None else following["t_us"][0]
        )
        yield len(batch), batch if lasts.all() else batch.filter(lasts)
        batch = following
