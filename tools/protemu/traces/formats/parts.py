"""What a format gives for a log in several parts, which `shapes` then joins by time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from protemu.traces.table import Table

if TYPE_CHECKING:
    from protemu.traces.formats.stored.signals import SignalStore


class Parts(NamedTuple):
    tables: Mapping[str, Table]  # by name, each with a clock of its own
    store: "SignalStore | None" = None  # signals that the format could time by itself
