"""Replays a folder of logs in parallel."""

import os
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from protemu.errors import ProtemuError
from protemu.parts import find_part
from protemu.replay.logs import open_study
from protemu.replay.result import FORMAT_VERSION, part_values
from protemu.returns import census
from protemu.returns.folder import logs_under
from protemu.returns.manifest import Manifest, Task
from protemu.returns.workers import Summary, on_executor, on_processes
from protemu_fw import VERSION

Progress = Callable[[float], None]


def _summarise(root: Path, task: Task) -> Summary:
    with open_study(root / task.log, find_part(task.part), task.choices) as (study, _):
        return census.entry(study.play()[0])


class Batch:
    """The logs under a folder, each with its part and options. Bad options fail once, here."""

    def __init__(
        self,
        folder: str | Path,
        part: str | Path | None,
        manifest: str | Path | None,
        options: dict[str, Any],
    ) -> None:
        if not (part or manifest):
            raise ProtemuError("a folder needs a part, or a manifest that gives each log one")
        self.manifest = Manifest(manifest, {"part": part, **options})
        self.root = Path(folder).resolve()
        self.logs, self.skipped, self.unread = logs_under(self.root)
        self.tasks: dict[Path, Task] = {}
        settings = {Path(name).resolve() for name in self.manifest.files()}
        for log in self.logs:
            given = self.manifest.options_for(log)
            if given.get("skip") or self.root / log in settings:
                self.skipped.append(log)
            elif given.get("part"):
                self.tasks[log] = self.manifest.task(log)
            else:
                self.unread[log] = "the manifest gives it no part, and there is no --part"

    def replay(
        self,
        executor: Any,
        jobs: int | None,
        progress: Progress | None,
        summarise: Callable[[Path, Task], Summary] = _summarise,
        receive: Callable[[Path, Summary], None] = lambda log, summary: None,
    ) -> dict[str, Any]:
        """`summarise` runs in a worker. `receive` gets each result here, and may change it."""
        if jobs is not None and jobs < 1:
            raise ProtemuError(f"--jobs takes 1 or more, not {jobs}")
        work = partial(summarise, self.root)
        if executor is None:
            results = on_processes(work, self.tasks, jobs or os.cpu_count() or 1)
        else:
            results = on_executor(work, self.tasks, executor)
        found: dict[Path, Summary] = {log: {"error": why} for log, why in self.unread.items()}
        with closing(results):
            for done, (log, summary) in enumerate(results, 1):
                receive(log, summary)
                found[log] = summary
                if progress:
                    progress(done / len(self.tasks))
        logs = [{"log": log.as_posix(), **found[log]} for log in sorted(found)]
        usual = self.manifest.usual_setup
        return {
            "format": FORMAT_VERSION,
            "version": VERSION,
            "part": usual and usual.part.name,
            "parameters": usual and part_values(usual),
            "logs": logs,
            "skipped": [path.as_posix() for path in sorted(self.skipped)],
            "counts": census.counts(logs),
            "warnings": self.manifest.unused(self.logs),
        }


def replay_folder(
    folder: str | Path,
    part: str | Path | None = None,
    *,
    manifest: str | Path | None = None,
    executor: Any = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Replay every log under a folder, on local processes, an Executor or a Dask client."""
    return Batch(folder, part, manifest, options).replay(executor, jobs, progress)
