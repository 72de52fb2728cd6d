"""One board's port for several clients. Each has its own answers and its own error queue."""

import re
import threading
import time
from collections import deque

from protemu.device.link import Link
from protemu.device.tcp import Ask
from protemu.errors import ProtemuError

_NO_ERROR = '0,"No error"'
_NO_REPL = '-221,"Settings conflict;the REPL is only on the serial port"'
_MOST_ERRORS = 10
_SILENCE_S = 5.0  # as on the board
_CLEARS = re.compile(r"(?i)(^|;)\s*\*CLS\s*(;|$)")
_ENTERS_REPL = re.compile(r"(?i)(^|[;:])\s*REPL\b")
_HOLDS_AN_OUTPUT = re.compile(r"(?i)(^|[;:])\s*OUTP(UT)?\s")
_PLAYS = re.compile(r"(?i)(^|[;:])\s*PLAY:(PREP|STAR)")


class SharedBoard:
    """Passes clients' lines to a board, and ends the holds and playback of a silent client.

    A board does that itself for a silent host, but here it still hears the other clients.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._turn = link, threading.Lock()
        self._failure: ProtemuError | None = None
        self._holders: dict[re.Pattern[str], list[float]] = {}  # when that client was last heard

    def client(self) -> Ask:
        errors: deque[str] = deque()
        heard_s = [0.0]

        def ask(line: str) -> str:
            with self._turn:
                answer, refusal = ("", _NO_REPL) if _ENTERS_REPL.search(line) else self._pass(line)
                heard_s[0] = time.monotonic()
                self._holders |= {k: heard_s for k in (_HOLDS_AN_OUTPUT, _PLAYS) if k.search(line)}
            if _CLEARS.search(line):
                errors.clear()
            # The board's own queue is emptied after every line, so it always answers this.
            answer = re.sub(_NO_ERROR, lambda _: errors.popleft() if errors else _NO_ERROR, answer)
            if refusal and len(errors) < _MOST_ERRORS:
                errors.append(refusal)
            return answer and f"{answer}\n"

        return ask

    def check(self) -> None:
        """Call it every second. Raises if the board has gone."""
        with self._turn:
            overrides = self._pass("STAT:OVER?")[0].split(",")
            for kind, (heard_s,) in list(self._holders.items()):
                if time.monotonic() - heard_s > _SILENCE_S:
                    del self._holders[kind]
                    ends = [f"OVER:OUTP {n},AUTO" for n in ("co", "do") if f"{n}=1" in overrides]
                    for line in ["PLAY:STOP"] if kind is _PLAYS else ends:
                        self._pass(line)

    def _pass(self, line: str) -> tuple[str, str]:
        """Send a line, unless one has failed: its late answer would go to the wrong client."""
        if self._failure:
            raise self._failure
        try:
            return self._link.exchange(line)
        except ProtemuError as error:
            self._failure = error
            raise
