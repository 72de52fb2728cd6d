"""Count the oddities met while reading, so that each kind makes one warning."""

from collections.abc import Iterable
from typing import Any

EVERYTHING = frozenset({"cells", "current", "temperature"})


class Tally:
    """Each kind is a sentence, which may have a `{rows}` gap for the count and the first line."""

    def __init__(self) -> None:
        self._seen: dict[str, tuple[int, int]] = {}
        self.lost_lines: list[int] = []  # where rows went missing, until `checks` has weighed them
        self.unseen: set[str] = set()
        self.patchy: set[str] = set()  # unseen too, but only for moments

    def add(self, sentence: str, count: int = 1, line: int = 0, unseen: Iterable[str] = ()) -> None:
        before, first = self._seen.get(sentence, (0, line))
        self._seen[sentence] = (before + count, min(first, line))
        self.unseen.update(unseen)

    def note(self, sentence: str, lines: Any, *patchy: str) -> None:
        """Count the lines of a list, a series or an array, if it has any."""
        if len(lines):
            self.add(sentence, len(lines), lines[0])
            self.patchy.update(patchy)

    def lose(self, sentence: str, lines: list[int]) -> None:
        self.note(sentence, lines)
        self.lost_lines += lines

    def has_told(self, words: str) -> bool:
        return any(words in sentence for sentence in self._seen)

    def warnings(self) -> list[str]:
        told = []
        for sentence, (count, line) in self._seen.items():
            rows = f"line {line}" if count == 1 else f"{count} rows, first on line {line}"
            told.append(sentence.replace("{rows}", rows))
        return told
