"""What commands tell the user on standard error while they work."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


@contextmanager
def progress_bar(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """A bar, on a terminal only, and a function that sets how much is done."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """The items, under a bar while they are consumed."""
    stride = max(1, (total or 0) // 1000)
    with progress_bar(label, total) as show:
        for done, item in enumerate(items):
            if done % stride == 0:
                show(done)
            yield item


def warn(sentences: Iterable[str]) -> None:
    """Print each different warning once."""
    for sentence in dict.fromkeys(sentences):
        print(f"tracking: warning: {sentence}", file=sys.stderr)
