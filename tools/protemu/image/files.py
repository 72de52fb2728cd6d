"""The sealed files that the firmware finds in its folder on a board."""

import json
import re
from collections.abc import Collection
from typing import Any

from protemu.core.setup import Setup
from protemu.errors import ProtemuError
from protemu.image.tables import input_pins, pack_tables
from protemu.image.words import Config, output_pins
from protemu.parts import all_parts
from protemu.parts.catalogue import plain
from protemu.parts.family import Family
from protemu_fw.storage import seal


def sealed_json(name: str, value: Any) -> bytes:
    return seal(name, json.dumps(value, separators=(",", ":")).encode())


def board_files(
    config: Config, setup: Setup, strapped: bool = False, left_out: Collection[str] = ()
) -> dict[str, bytes]:
    """Tables, board and settings. With `strapped`, the SEL pins choose the number of cells.

    `left_out` names the families that the tables go without.
    """
    part = setup.part
    if not re.fullmatch(r"[A-Za-z0-9][\w .+-]*", part.name, re.ASCII):
        raise ProtemuError(
            f"a board needs a part name of letters, digits, spaces and hyphens, "
            f"not {part.name!r}; set `name` in the part's file"
        )
    listed = [other for other in all_parts() if other.family.name not in left_out]
    others = [other for other in listed if plain(other.name) != plain(part.name)]
    settings = setup.board_settings | ({"cells": 0} if strapped else {})
    if changes := setup.board_changes:
        settings["changes"] = changes
    tables, words = pack_tables(config, [*others, part])
    return {
        "tables": seal("tables", tables),
        "board": sealed_json("board", _description(config, part.family) | {"words": words}),
        "settings": sealed_json("settings", settings),
    }


def _description(config: Config, family: Family) -> dict[str, Any]:
    """What the firmware's `Hardware` sets up, once after each reset."""
    clock, watchdog = config["clock"], config["watchdog"]
    outputs = output_pins(config, family).values()
    return {
        **{key: config[key] for key in ("name", "front_end", "timer", "mailbox", "vector")},
        **{key: clock[key] for key in ("hz", "regulator", "per_us")},
        "outputs": [[output["pin"], output["off_level"]] for output in outputs],
        "leds": config["leds"],
        "inputs": input_pins(config),
        "mux": config["mux"]["pins"],
        "adc": config["adc"]["pins"],
        "setup": config["adc"]["setup"] + clock["setup"],
        "watchdog": [watchdog.get(key) for key in ("stop", "mark", "longest_ms")],
    }
