"""Sends a replay's rows to a board, whose loop takes each at its time and drives the real pins."""

from array import array

from protemu.core.rows import rows_in
from protemu.core.runtimes import NO_ROWS, Loadable, Runtime
from protemu.core.timeline import Edge
from protemu.device.link import BoardEvent, Link, micro
from protemu_fw.layout import QUEUE_ROWS

_LONGEST_GAP_US = 500_000_000
_POLL_S = 0.002  # the board holds only 64 events
_LAG_US = 200  # two of the longest ticks, by which an edge at the very end may be late


class BoardPlayer(Runtime):
    """Plays rows on a board, and on the host too, since a replay needs its answers at once."""

    def __init__(self, link: Link) -> None:
        super().__init__()
        link.require_our_layout()
        self._events: list[BoardEvent] = []
        self.late_rows = 0
        self.overflowed = False  # whether the board's recorder dropped steps or events
        self._saw_start = True
        self._link = link
        self._started = False
        self._queued = self._last_us = self._next_event = self._origin_us = self._dropped = 0
        self._last_row: list[int] = []

    def open(self, job: Loadable) -> int:
        self._link.require_states(job.rules["states"])
        self._link.ask(f"PLAY:PREP {job.inferred}")
        self._next_event, self._dropped = self._counts()
        return super().open(job)

    def play(self, player: int, own: "array[int]", shared: "array[int]" = NO_ROWS) -> "array[int]":
        for t_us, row in sorted(dict([*rows_in(shared), *rows_in(own)]).items()):
            while t_us - self._last_us > _LONGEST_GAP_US:
                self._send(self._last_us + _LONGEST_GAP_US, self._last_row)
            self._send(t_us, row)
        return super().play(player, own, shared)

    def finish(self) -> None:
        """Wait for the last row's time."""
        self._wait_for_room(QUEUE_ROWS)
        self._link.wait(_LAG_US / 1e6)
        self._link.ask("*WAI")
        self._fetch_events()
        self.overflowed |= self._counts()[1] != self._dropped

    def edges(self, end_us: int) -> list[Edge]:
        """What the board did with its outputs, by its own clock, from a start of on, on and off."""
        first = {
            "co": int(not self._saw_start),
            "do": int(not self._saw_start),
            "pso": 0,
            "trip": 0,
        }
        later = []
        for event in self._events:
            if event.name in first and event.t_us <= self._origin_us:
                first[event.name] = event.level
            elif event.name in first and event.t_us - self._origin_us <= end_us + _LAG_US:
                later.append(Edge(event.t_us - self._origin_us, event.name, event.level))
        return [
            Edge(0, name, on) for name, on in first.items() if on != (name in ("co", "do"))
        ] + later

    def _send(self, t_us: int, row: list[int]) -> None:
        if self._queued == QUEUE_ROWS:
            self._wait_for_room(1)
        self._link.ask(f"PLAY:ROW {','.join(map(str, [t_us - self._last_us, *row]))}")
        self._queued += 1
        self._last_us, self._last_row = t_us, row

    def _wait_for_room(self, rows: int) -> None:
        if not self._started:
            self._started = True
            self._link.ask("PLAY:STAR;*WAI")
            self._link.wait(_LAG_US / 1e6)  # on a stepped board, *WAI takes no time
            self._origin_us = micro(self._link.one("PLAY:TIME?"))
        while True:
            self._queued, self.late_rows = map(int, self._link.one("PLAY:STAT?").split(","))
            self._fetch_events()
            if QUEUE_ROWS - self._queued >= rows:
                return
            self._link.wait(_POLL_S)

    def _fetch_events(self) -> None:
        for event in self._link.events(self._next_event):
            if event.number != self._next_event:
                self.overflowed = True
                self._saw_start &= bool(self._events)
            self._events.append(event)
            self._next_event = event.number + 1

    def _counts(self) -> tuple[int, int]:
        """Events so far, and steps dropped."""
        counts = self._link.one("REC:COUN?").split(",")
        return int(counts[1]), int(counts[3])
