"""Shows how far a long job has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(what: str, *, logged: bool = False) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. Without a terminal, `logged` prints tenths."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(what, total=1)
            yield lambda share: bar.update(task, completed=share)
        return

    shown = 0

    def log(share: float) -> None:
        nonlocal shown
        if logged and int(10 * share) > shown:
            shown = int(10 * share)
            print(f"{what}: {10 * shown} %", file=sys.stderr)

    yield log
