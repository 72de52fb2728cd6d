"""One board's port for several clients. Each has its own answers and its own error queue."""

import re
import threading
from collections import deque

from protemu.device.link import Link
from protemu.device.tcp import Ask

_NO_ERROR = '0,"No error"'
_MOST_ERRORS = 10
_CLEARS = re.compile(r"(?i)(^|;)\s*\*CLS\s*(;|$)")


class SharedBoard:
    def __init__(self, link: Link) -> None:
        self._link, self._turn = link, threading.Lock()

    def client(self) -> Ask:
        errors: deque[str] = deque()

        def ask(line: str) -> str:
            with self._turn:
                answer, refusal = self._link.exchange(line)
            if _CLEARS.search(line):
                errors.clear()
            # The board's own queue is emptied after every line, so it always answers this.
            answer = re.sub(_NO_ERROR, lambda _: errors.popleft() if errors else _NO_ERROR, answer)
            if refusal and len(errors) < _MOST_ERRORS:
                errors.append(refusal)
            return answer and f"{answer}\n"

        return ask

    def check(self) -> None:
        """Raises if the board has gone."""
        with self._turn:
            self._link.exchange("*IDN?")
