"""`rackstock study`."""

import os
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from rackstock.cli.lab.experiments import Out, Seed, prepare_folder, progress_bar, write_results

FULL_STUDY = (2000, 20)
QUICK_STUDY = (300, 4)
"""Days and replications."""


def study(
    out: Out = Path(),
    quick: Annotated[
        bool, typer.Option("--quick", help="300 days and 4 replications: under a minute.")
    ] = False,
    days: Annotated[
        int | None, typer.Option(min=4, help="Days a run; the paper has 2,000.")
    ] = None,
    replications: Annotated[int | None, typer.Option(min=3, help="The paper has 20.")] = None,
    seed: Seed = 0,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes; by default one a core, up to 8.")
    ] = None,
) -> None:
    """Rerun the paper's numerical study, and say which of its findings hold."""
    from rackstock.lab.study import run_study
    from rackstock.lab.study_report import study_page

    prepare_folder(out)
    usual_days, usual_replications = QUICK_STUDY if quick else FULL_STUDY
    workers = workers or (1 if quick else min(os.cpu_count() or 1, 8))
    with progress_bar("Running the study") as progress:
        result = run_study(
            days or usual_days, replications or usual_replications, seed, workers, progress
        )

    table = Table("The paper's claim", "Verdict", box=None)
    for finding in result.findings:
        table.add_row(finding.claim, finding.verdict)
    Console().print(table)
    write_results(out / "study", result.as_json(), study_page(result))
