"""What commands print. Results go to standard output; notes and progress to standard error."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress, ProgressColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

# Control characters, and the surrogates that represent non-UTF-8 bytes in file names.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def plain(text: str) -> str:
    """Replace control characters with spaces, so that the text is safe to print on one line."""
    return _CONTROL.sub(" ", text)


def note(text: str) -> None:
    """Print a one-line message to standard error."""
    typer.echo(plain(text), err=True)


def note_if_begun(day: date, today: date) -> None:
    """Print a warning if the results are for a day that has already begun or ended."""
    if day <= today:
        state = "has already begun" if day == today else "is over"
        note(f"{day} {state}. Add --date tomorrow for the next day to begin.")


def counted(count: int, noun: str) -> str:
    """Format a count followed by its noun, in the plural unless the count is 1.

    >>> counted(1, "rack"), counted(2500, "rack")
    ('1 rack', '2,500 racks')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def print_json(result: object) -> None:
    """Print models, or lists and dicts of them, with the API's field names."""
    from pydantic_core import to_json

    typer.echo(to_json(result, indent=2))


def print_table(rows: Sequence[Mapping[str, object]]) -> None:
    """Print rows as a table, with their keys as column headings. Text is never read as markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in rows[0]:
        number = any(isinstance(row[name], int | float) for row in rows)
        table.add_column(
            name.replace("_", " "), justify="right" if number else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(_cell, row.values()))
    console = Console()
    # Do not wrap when printing to a pipe, since a wrapped id could not be copied.
    (console if console.is_terminal else Console(width=1000)).print(table)


def live(*columns: ProgressColumn) -> Progress:
    """Return a one-line progress display on standard error, which is erased when it ends.

    It shows a spinner, the description, `columns` and the elapsed time, and only on a terminal.
    """
    console = Console(stderr=True)
    return Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )


@contextmanager
def waiting(description: str) -> Iterator[None]:
    """Show a spinner with this text while the block runs."""
    with live() as line:
        line.add_task(description, total=None)
        yield


def _cell(value: object) -> Text:
    """Format a table cell: a float with one decimal, None as blank, and anything else as text."""
    if isinstance(value, float):
        return Text(f"{value:z.1f}")
    return Text("" if value is None else plain(str(value)))
