"""Finds the logs under a folder."""

import os
import re
import stat
from collections import deque
from pathlib import Path

from protemu.errors import ProtemuError
from protemu.traces.formats.json_records import holds_records

NOT_LOGS = (".md", ".toml", ".html", ".vcd", ".png", ".jpg", ".pdf", ".py", ".dbc", ".tdms_index")
_OWN_REPORT = re.compile(
    rb'\xef\xbb\xbf(log,)?time_s,state,active,turns_off,|\{\s*"format": \d+,\s*"(version|part)"'
)


def logs_under(root: Path) -> tuple[list[Path], list[Path], dict[Path, str]]:
    """The files to replay, what is something else or a repeat, and what cannot be opened."""
    if not root.is_dir():
        raise ProtemuError(f"{root} is no folder")
    logs, skipped, unread = [], [], {}
    seen = set(root.parents)  # a link upwards would take in the folder's neighbours
    waiting = deque([root])
    while waiting:
        name = (path := waiting.popleft()).relative_to(root)
        try:
            if path.is_dir() and (real := path.resolve()) not in seen:
                seen.add(real)
                for each in sorted(path.iterdir()):
                    if not each.name.startswith("."):  # links last: a folder keeps its own name
                        (waiting.append if os.path.islink(each) else waiting.appendleft)(each)
            elif _is_log(path):
                logs.append(name)
            else:
                skipped.append(name)
        except OSError as error:
            unread[name] = str(error.strerror)
    if not logs:
        causes = "".join(f"; {name}: {why}" for name, why in list(unread.items())[:3])
        raise ProtemuError(f"{root} holds no logs{causes}")
    return sorted(logs), sorted(skipped), unread


def _is_log(path: Path) -> bool:
    """Reports that an earlier run left in the folder are no logs, and nor are settings in JSON."""
    if path.suffix.lower() in NOT_LOGS or not stat.S_ISREG(path.stat().st_mode):
        return False
    with path.open("rb") as file:
        if _OWN_REPORT.match(file.read(64)):
            return False
    return path.suffix.lower() != ".json" or holds_records(path)
