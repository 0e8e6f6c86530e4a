"""What `study` and `backtest` share: options, a progress bar, and their two result files."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from rackstock.errors import InvalidError

Out = Annotated[
    Path, typer.Option(file_okay=False, help="Folder for the JSON and HTML files; made if absent.")
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]


@contextmanager
def checking(option: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, OSError, InvalidError) as error:
        raise typer.BadParameter(str(error), param_hint=option) from error


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float, float], None]]:
    """Show a bar, and yield the function that tells it the work done and the total."""
    with Progress(console=Console(stderr=True)) as bars:
        task = bars.add_task(description, total=None)
        yield lambda done, total: bars.update(task, completed=done, total=total)


def prepare_folder(out: Path) -> None:
    """Find out before the long run, not after it, that its results cannot be kept."""
    with checking("--out"):
        out.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=out).close()


def write_results(stem: Path, document: object, page: str) -> None:
    for suffix, text in ((".json", json.dumps(document)), (".html", page)):
        with checking("--out"):
            stem.with_suffix(suffix).write_text(text, encoding="utf-8")
        typer.echo(f"Wrote {stem.with_suffix(suffix)}")
