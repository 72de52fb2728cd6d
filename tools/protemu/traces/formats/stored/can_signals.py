"""CAN frames as signals, decoded with cantools by a DBC file."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from protemu.errors import ProtemuError
from protemu.text_files import read_text
from protemu.traces.formats.source import library
from protemu.traces.formats.stored.signals import MAX_SIGNALS, Array, SignalStore, micros
from protemu.traces.spelling.headers import SUBJECTS, describe

Frame = tuple[float, object, int, bool, bytes, int]  # seconds, bus, ID, extended, data, line
MAX_DBC_BYTES = 16 * 1024**2
_FRAMES_AT_ONCE = 50_000
_NAME_BEGINS_WITH_A_DIGIT = r"(\b(?:(?:SG_|BO_|VAL_|VALTYPE_) +[0-9]+|SG_) +)([0-9]+[A-Za-z_])"
_VALUES_OF_NO_MESSAGE = r"(?m)^VAL_ 3221225472 .*"  # where Vector's editor keeps spare signals
_NO_READING = r"(?i)invalid|not.?avail|unavail|\bsna\b|^n/?a$|error|fault|^init"


def load_dbc(path: str | Path | None, kind: str) -> Any:
    if not path:
        raise ProtemuError(
            f"it is raw CAN ({kind}), which holds bytes and no named signals; give the DBC file "
            "that describes the pack's messages with --dbc FILE"
        )
    cantools = library("cantools", "can", "raw CAN")
    text = read_text(Path(path), MAX_DBC_BYTES).rstrip("\x1a")
    # cantools refuses both of these.
    text = re.sub(_NAME_BEGINS_WITH_A_DIGIT, r"\1_\2", re.sub(_VALUES_OF_NO_MESSAGE, "", text))
    try:
        # Makers' files often have overlapping signals, which do no harm to reading.
        return cantools.database.load_string(text, "dbc", strict=False)
    except Exception as error:
        line = re.search("at line ([0-9]+)", str(error))
        where = f" from line {line[1]} on" if line else f" ({str(error).splitlines()[0][:120]})"
        raise ProtemuError(f"{path} cannot be read as a DBC file{where}") from error


def decode_frames(store: SignalStore, dbc: Any, frames: Iterable[Frame]) -> None:
    source, decoder, left = store.source, _Decoder(store, dbc), iter(frames)
    while some := list(islice(left, _FRAMES_AT_ONCE)):
        by_id = defaultdict(list)
        for frame in some:
            by_id[frame[1:4]].append(frame)
        for key, own in by_id.items():
            decoder.add(key, own)
    total = decoder.known + decoder.unknown.total()
    if not (decoder.known or store.groups):
        listed = ", ".join(f"0x{each:X}" for each, _ in decoder.unknown.most_common(8))
        raise ProtemuError(
            f"the DBC file describes none of its frames, whose IDs include {listed}"
            if listed
            else "it has no CAN data frames"
        )
    source.notes.append(f"CAN: the DBC describes {decoder.known} of {total} frames")
    seen = {name.partition("[")[0] for group in store.groups.values() for name in group.names}
    families = {m.family for m in map(describe, seen) if m.role == "cells"}
    absent = [s.name for each in dbc.messages for s in each.signals if s.name not in seen]
    if absent := [name for name in absent if families and describe(name).family in families]:
        source.tally.add(
            f"No frame carries {len(absent)} of the DBC's cells, such as {absent[0]!r}. If the "
            "pack has them, a trip there would not show."
        )
    for signal, balance in decoder.in_range.items():
        if balance < 0:  # it could pass for a signal that the log lacks
            source.not_read(f"Most of {signal.name}", [_role(signal)])


class _Decoder:
    def __init__(self, store: SignalStore, dbc: Any) -> None:
        self._store, self._tally = store, store.source.tally
        self._by_id = {(each.frame_id, each.is_extended_frame): each for each in dbc.messages}
        self._by_pgn = {_pgn(m.frame_id): m for m in dbc.messages if m.protocol == "j1939"}
        self.known = 0
        self.unknown: Counter[int] = Counter()
        self.in_range: Counter[Any] = Counter()  # by signal: values within, less those outside

    def add(self, key: tuple[object, int, bool], frames: list[Frame]) -> None:
        from cantools.database.errors import DecodeError

        _, number, is_extended = key
        message = self._by_id.get((number, is_extended))
        if is_extended:
            message = message or self._by_pgn.get(_pgn(number))
        if not message:
            self.unknown[number] += len(frames)
            return
        self.known += len(frames)
        index = _cell_index(message)
        decoded: list[dict[str, float]] = []
        for _, _, _, _, data, line in frames:
            if len(data) < message.length:
                self._tally.add(f"{message.name} is shorter than the DBC says: {{rows}}.", 1, line)
            try:
                decoded.append(message.decode_simple(data, False, allow_truncated=True))
            except (DecodeError, KeyError):
                sentence = f"{message.name} has a multiplexer value that the DBC lacks: {{rows}}."
                self._tally.add(sentence, 1, line)
                decoded.append({})
        times = micros(np.array([frame[0] for frame in frames]))
        lines = np.array([frame[5] for frame in frames])
        for page, signals in enumerate(_pages(message)):
            name = signals[0].name
            rows = [at for at, found in enumerate(decoded) if name in found]
            own = [decoded[at] for at in rows]
            values = [self._values(signal, own, lines[rows]) for signal in signals]
            units = [signal.unit or "" for signal in signals]
            cells = np.array([found.get(index, -1) if index else -1 for found in own], np.int64)
            for cell in np.unique(cells).tolist():
                names = [f"{s.name}[{cell}]" if cell >= 0 else s.name for s in signals]
                group = self._store.group((*key, page, cell), names, units, message.name)
                picked = cells == cell
                at = np.array(rows)[picked]
                self._store.add(group, times[at], [each[picked] for each in values], lines[at])

    def _values(self, signal: Any, decoded: list[dict[str, float]], lines: Array) -> Array:
        """NaN where the DBC says that a value is no reading, by its name or by the range."""
        values = np.array([found.get(signal.name, np.nan) for found in decoded], np.float64)
        for raw, meaning in (signal.choices or {}).items():
            # A flag's "fault" is a reading.
            if signal.length > 1 and re.search(_NO_READING, str(meaning)):
                values[values == raw * signal.scale + signal.offset] = np.nan
        low, high = signal.minimum or 0, signal.maximum or 0
        slack = 0 if signal.is_float else abs(signal.scale) / 2
        is_outside = (low < high) & ((values < low - slack) | (values > high + slack))
        if _role(signal) in SUBJECTS:
            self.in_range[signal] += len(values) - 2 * int(is_outside.sum())
            span = f"the DBC's range of {low:g} to {high:g}"
            sentence = f"{signal.name} is outside {span}, so is no reading: {{rows}}."
            self._tally.note(sentence, lines[is_outside], SUBJECTS[_role(signal)])
        return np.where(is_outside, np.nan, values)


@lru_cache(MAX_SIGNALS)
def _role(signal: Any) -> str | None:
    return describe(signal.name, signal.unit or "").role


def _pages(message: Any) -> list[list[Any]]:
    """A message's signals, grouped by the multiplexer values that bring them."""
    pages = defaultdict(list)
    for signal in message.signals:
        pages[signal.multiplexer_signal, *(signal.multiplexer_ids or ())].append(signal)
    return list(pages.values())


def _cell_index(message: Any) -> str | None:
    """The signal that says which cell a frame is about, where the DBC has no multiplexer."""
    meanings = {signal.name: describe(signal.name, signal.unit or "") for signal in message.signals}
    if message.is_multiplexed() or not any(each.role == "pack" for each in meanings.values()):
        return None
    return next((name for name, each in meanings.items() if each.family == "cell index"), None)


def _pgn(number: int) -> int:
    """A J1939 ID without its priority and addresses."""
    return number >> 8 & (0x3FF00 if number >> 16 & 0xFF < 240 else 0x3FFFF)
