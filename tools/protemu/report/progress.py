"""A progress bar on standard error, for long runs on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

QUIET_S = 0.7


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """Gives a function that takes the fraction done. The bar is gone again afterwards."""
    if not sys.stderr.isatty():
        yield None
        return
    started = time.monotonic()
    show: Callable[[float], None] | None = None

    def advance(fraction: float) -> None:
        nonlocal show
        if show is None and time.monotonic() - started >= QUIET_S:
            show = _start_bar(label, cleanup)
        if show:
            show(fraction)

    with ExitStack() as cleanup:
        yield advance


def _start_bar(label: str, cleanup: ExitStack) -> Callable[[float], None]:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=1)
    cleanup.enter_context(bar)
    return lambda fraction: bar.update(task, completed=fraction)
