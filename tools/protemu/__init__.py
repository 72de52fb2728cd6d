"""A stand-in for lithium battery protection chips. docs/python.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from protemu.errors import ProtemuError
from protemu_fw import VERSION as __version__

if TYPE_CHECKING:
    from protemu.core.timeline import Edge, Event
    from protemu.pack import Pack
    from protemu.parts import Parameter, Part, all_parts, find_part
    from protemu.replay.logs import replay_log
    from protemu.replay.result import Replay
    from protemu.returns.batch import replay_folder
    from protemu.targets import open_target
    from protemu.targets.protector import Protector
    from protemu.targets.target import Target

# fmt: off
__all__ = [
    "Edge", "Event", "Pack", "Parameter", "Part", "Protector", "ProtemuError", "Replay", "Target",
    "__version__", "all_parts", "find_part", "open_target", "replay_folder", "replay_log",
]
# fmt: on

# Imported on first use, so that the command starts quickly.
_HOMES = {
    "core.timeline": ("Edge", "Event"),
    "parts": ("Parameter", "Part", "all_parts", "find_part"),
    "pack": ("Pack",),
    "targets.protector": ("Protector",),
    "replay.logs": ("replay_log",),
    "returns.batch": ("replay_folder",),
    "replay.result": ("Replay",),
    "targets.target": ("Target",),
    "targets": ("open_target",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"protemu.{module}"), name)
    raise AttributeError(f"module 'protemu' has no attribute {name!r}")
