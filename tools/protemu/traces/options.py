"""What a user can say about a log, where the rules for reading it fall short."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

SIGNS = ("charge-positive", "discharge-positive")
DATE_ORDERS = ("dmy", "mdy", "ymd")
IS_NEW = "_is_new"  # ends the name of a batch's column that marks a signal's own samples


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option of the same name; see docs/traces.md."""

    columns: str | None = None
    use_cells: str | None = None
    probe: str | None = None
    current_sign: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    only: str | None = None
    logger: str | None = None
    mapping: str | Path | None = None
    save_mapping: str | Path | None = None
    dbc: str | Path | None = None
    # Not an option: for each control pin that the family renames, its column's role.
    own_pins: Mapping[str, str] | None = None

    def with_pins(self, pins: Mapping[str, str]) -> "ReadOptions":
        return replace(self, own_pins={name: role for name, role in pins.items() if name != role})
