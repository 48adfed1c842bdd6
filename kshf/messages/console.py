"""Prints results to stdout, and progress and warnings to stderr."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.panel import Panel
from rich.progress import DownloadColumn, MofNCompleteColumn, Progress, TransferSpeedColumn
from rich.table import Table
from rich.text import Text

# Rich's [bold]-style markup is off, because file names and labels may contain brackets.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def warn(message: str) -> None:
    if err.is_terminal:
        panel = Panel(Text(message), title="WARNING", border_style="bold yellow")
        err.print(panel, soft_wrap=False)
    else:
        err.print(f"WARNING: {message}")


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. Piped output is 200 columns wide, whatever the terminal's width."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    out.print(f"\n{title}", style="bold")
    Console(width=None if out.is_terminal else 200).print(table)


@contextmanager
def progress(description: str | None, total: int) -> Iterator[Callable[[], None]]:
    """Show a progress bar if it has a description, and yield a function that advances it."""
    if description is None or total == 0:
        yield lambda: None
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=err) as bar:
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)


@contextmanager
def byte_progress(description: str) -> Iterator[Callable[[int, int | None], None]]:
    """Show a download's bar, and yield a function that sets its bytes so far and its size."""
    columns = (*Progress.get_default_columns(), DownloadColumn(), TransferSpeedColumn())
    with Progress(*columns, console=err) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, size: bar.update(task, completed=done, total=size)
