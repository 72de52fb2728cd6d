"""Replays one log."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from protemu.core.runtimes import open_runtime
from protemu.parts import Part, find_part
from protemu.replay.cell_count import cells_for
from protemu.replay.choices import Choices, choices_from
from protemu.replay.result import Replay
from protemu.replay.study import Study
from protemu.traces import Trace


def replay_log(log: str | Path, part: str | Path | Part, **options: Any) -> Replay:
    """Replay one log. `options` are those of `protemu replay`, with _ for -."""
    with open_study(log, find_part(part), choices_from(options)) as (study, _):
        return study.play()[0]


@contextmanager
def open_study(log: str | Path, part: Part, choices: Choices) -> Iterator[tuple[Study, Trace]]:
    with choices.open(log, part) as trace, open_runtime(choices.runtime) as runtime:
        setup = choices.setup(part, cells_for(trace, part, choices.cells, choices.any_cells))
        yield Study(trace, [setup], choices, runtime), trace
