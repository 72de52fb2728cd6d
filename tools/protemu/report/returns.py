"""Replays a folder and writes its files: an index, a page for each pack, and all the events."""

import csv
import hashlib
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any
from urllib.parse import quote

from protemu.errors import ProtemuError
from protemu.output_files import check_outputs, whole_file
from protemu.parts import find_part
from protemu.replay.logs import open_study
from protemu.report.exports import EVENT_COLUMNS, event_rows
from protemu.report.index import write_index
from protemu.report.page import write_page
from protemu.report.thinning import Curves
from protemu.returns import census
from protemu.returns.batch import Batch, Progress
from protemu.returns.manifest import Task
from protemu.returns.workers import Summary


def report_folder(
    folder: str | Path,
    part: str | Path | None = None,
    *,
    html: str | Path | None = None,
    events: str | Path | None = None,
    manifest: str | Path | None = None,
    executor: Any = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """As `replay_folder`, with files. Workers only read; this process writes everything."""
    batch = Batch(folder, part, manifest, options)
    index = None if html is None else _index_path(str(html))
    inputs = [str(batch.root / log) for log in (*batch.logs, *batch.unread)]
    inputs += batch.manifest.files()
    table = None if events is None else str(events)
    if index and index != Path(str(html)):
        _make_folder(index.parent)
    check_outputs({"--html": str(index) if index else None, "--events": table}, inputs)
    if index:
        _make_folder(index.with_name(f"{index.stem}-packs"))
    places: dict[Path, tuple[int, int]] = {}  # logs end in any order, so their events wait on disk

    def receive(log: Path, summary: Summary) -> None:
        if rows := summary.pop("events_csv", None):
            places[log] = spool.tell(), spool.write(rows.encode(errors="replace"))
        if index and (page := summary.pop("page_html", None)):
            summary["page"] = f"{index.stem}-packs/{_page_name(log)}"
            with whole_file(str(index.parent / summary["page"])) as file:
                file.write(page)

    with _spool() as spool:
        summarise = partial(_summarise, index.name if index else None, table is not None)
        summary = batch.replay(executor, jobs, progress, summarise, receive)
        if table:
            with whole_file(table, "utf-8-sig") as file:
                csv.writer(file).writerow(["log", *EVENT_COLUMNS])
                for _, (start, size) in sorted(places.items()):
                    spool.seek(start)
                    file.write(spool.read(size).decode())
    if index:
        with whole_file(str(index)) as file:
            write_index(file, batch.root.name, summary)
    return summary


def _summarise(index_name: str | None, with_events: bool, root: Path, task: Task) -> Summary:
    with open_study(root / task.log, find_part(task.part), task.choices) as (study, trace):
        timeline = study.runners[0].timeline
        curves = [Curves(timeline, trace.signals, trace.cell_form)] if index_name else []
        [replay] = study.play(curves)
    page, rows, name = io.StringIO(), io.StringIO(), task.log.as_posix()
    found = census.entry(replay)
    if index_name:
        replay.trace_name = name  # packs in different folders often share a file name
        back = f"../{quote(os.fsencode(index_name))}"
        write_page(page, replay, curves[0], study.recorded, back)
        found["page_html"] = page.getvalue()
    if with_events:
        csv.writer(rows).writerows(event_rows(replay, dict(enumerate(replay.cell_names, 1)), name))
        found["events_csv"] = rows.getvalue()
    return found


def _index_path(html: str) -> Path:
    path = Path(html)
    if html in ("", "-") or (os.path.exists(html) and not (path.is_dir() or path.is_file())):
        raise ProtemuError(f"--html needs a file or a folder for the index and pages, not {html!r}")
    is_folder = os.path.isdir(html) or html.endswith(("/", os.sep))
    return path / "index.html" if is_folder or not (path.suffix or os.path.exists(html)) else path


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(exist_ok=True)
    except OSError as error:
        raise ProtemuError(f"cannot make the folder {path}: {error.strerror}") from None


@contextmanager
def _spool() -> Iterator[io.BufferedRandom]:
    try:
        with TemporaryFile() as file:
            yield file
    except OSError as error:
        raise ProtemuError(f"cannot go on with the folder: {error.strerror}") from None


def _page_name(log: Path) -> str:
    """Safe on any file system, different for each log, and the same in every run."""
    digest = hashlib.sha256(os.fsencode(log.as_posix())).hexdigest()[:10]
    return f"{re.sub('[^A-Za-z0-9]+', '-', log.as_posix())[-60:].strip('-')}-{digest}.html"
