"""The queue of rows from the host that stands in for the inputs while a trace is played."""

from .. import layout as at
from ..compat import inline, ptr32, view
from ..engine import update_fractions

_LONGEST_US = 1 << 29


@inline
def take_due_rows(m: ptr32, w: ptr32, moved: int) -> int:
    """Give the engine the last row that has come due, if one has."""
    queue = view(w, at.QUEUE)
    row_at = 0
    if queue[at.STARTED]:
        row_at = _pass_due_rows(queue, w[at.PERIOD])
    if row_at:
        row = view(queue, row_at)
        for word in range(at.ROW_WORDS):
            m[word] = row[word]
        update_fractions(m)
        moved = at.EVERY_INPUT
        w[at.WARMING] = 0
    elif w[at.WARMING]:
        w[at.WARMING] += 1  # cancels the countdown until the first row comes
    return moved


@inline
def _pass_due_rows(queue: ptr32, period_us: int) -> int:
    """Take the rows that are due off the queue. Returns where the last one is, or 0."""
    since_us = queue[at.SINCE_US]
    row_at = 0
    while queue[at.GOT] != queue[at.PUT]:
        gap_at = (queue[at.GOT] & (at.QUEUE_ROWS - 1)) * at.QUEUED_WORDS + at.QUEUED
        if since_us < queue[gap_at]:
            break
        since_us -= queue[gap_at]
        if queue[at.STARVED] and since_us >= period_us:
            queue[at.LATE] += 1
        queue[at.GOT] = (queue[at.GOT] + 1) & at.FOREVER
        row_at = gap_at + 1
    queue[at.STARVED] = 1 if queue[at.GOT] == queue[at.PUT] else 0
    queue[at.SINCE_US] = since_us + period_us if since_us < _LONGEST_US else since_us
    return row_at
