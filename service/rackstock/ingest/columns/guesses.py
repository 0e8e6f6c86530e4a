"""Find the time, the rack, its place and its state by their values, where headings do not say.

Each function takes the columns that are still `free`, and returns meaning -> column.
"""

import re
from collections.abc import Sequence
from typing import get_args

import numpy as np
import polars as pl

from rackstock.ingest.columns import samples
from rackstock.ingest.columns.counting.leanings import UNSAID, leaning_of
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.columns.shapes import OPEN
from rackstock.ingest.columns.survey import Survey
from rackstock.ingest.stamps.parsing import read_stamps
from rackstock.ingest.values import as_flag, as_number, as_state
from rackstock.ingest.vocabulary import UNKNOWN_WORD
from rackstock.schemas.imports import DateOrder

_ABOUT_RACKS = {UNKNOWN_WORD, "station", "place", "id", "number", "name", "address", "alias"}
_NOT_ABOUT_STATE = {"bike", "dock", "rider", "overflow", "electric", "classic", "type", "name"}


def time(free: Sequence[Column]) -> dict[str, Column]:
    """The first column of stamps, or else one of clocks with one of dates."""
    timely = [c for c in free if "other" not in c.concepts and samples.times(c)]
    first = {column.time_kind: column for column in reversed(timely)}
    if "stamp" in first:
        return {"time": first["stamp"]}
    if "clock" in first and "date" in first:
        return {"time": first["clock"], "date": first["date"]}
    return {}


def is_one_poll(time: Column) -> bool:
    """Whether most of a column's times lie within a week, unlike the dates of installation."""
    stamps = read_stamps(pl.Series(time.values, dtype=pl.String))
    spans = (np.ptp(np.percentile(stamps.days(order), (25, 75))) for order in get_args(DateOrder))
    return bool(max(spans) <= 7 or time.mostly(lambda value: value[:10] == time.values[0][:10]))


def states(free: Sequence[Column], *, has_flags: bool) -> dict[str, Column]:
    """Columns of state words, and yes or no under a heading that is itself a state.

    Beside flags for renting and returning (`has_flags`), a further yes or no is not needed.
    """
    found: dict[str, Column] = {}
    for column in free:
        if column.concepts & _NOT_ABOUT_STATE:
            continue
        says = as_state(column.heading.rpartition(".")[2])
        headed = "state" in column.concepts and column.concepts <= {
            "state",
            "station",
            UNKNOWN_WORD,
        }
        if samples.state_words(column):
            is_state, says = headed or bool(says) or not column.is_understood, True
        elif samples.flags(column):
            # Ones and zeros under `available` or `disabled` may well be counts.
            numeric = column.mostly(lambda value: as_number(value) is not None)
            all_flags = all(as_flag(value) is not None for value in column.values)
            may_count = bool(column.concepts & {"available", "free", "other", "staff"})
            may_count &= not (column.heading.lower().endswith("open") and all_flags)
            is_state = says is not None or (headed and column.is_understood)
            is_state &= not has_flags and not (numeric and may_count)
        else:
            is_state = headed and samples.few_words(column)
        meanings = ("closed",) if says is False else OPEN
        if is_state and (meaning := next((m for m in meanings if m not in found), None)):
            found[meaning] = column
    return found


def place(free: Sequence[Column]) -> dict[str, Column]:
    """Two columns of degrees. Which is the latitude is settled in `places`."""
    pair = [c for c in free if c.concepts <= _ABOUT_RACKS | {"end"} and samples.degrees(c)]
    return {"lat": pair[0], "lon": pair[1]} if len(pair) == 2 else {}


def rack_keys(free: Sequence[Column], when: Sequence[Column], survey: Survey) -> list[Column]:
    """The columns that could tell racks apart, the likeliest first.

    A rack has one row at a time. In a log it comes again; in a list or a single poll it does not.
    `when` holds the columns of the time, if there are any.
    """
    ranks = {}
    for column in free:
        if not _may_name_racks(column):
            continue
        rows = np.bincount(survey.codes(column))
        once = len(rows) >= 0.95 * rows.sum()
        if once or (when and rows.mean() >= 2 and _recurs_as_racks_do(column, when, survey)):
            ranks[column] = (once, -len(rows) if not once else 0, samples.rack_counts(column))
    return sorted(ranks, key=lambda column: ranks[column])


def rack(keys: Sequence[Column], survey: Survey) -> dict[str, Column]:
    """An id and a name, from those of the `keys` that part the rows as the first does."""
    racks = [int(survey.codes(key).max()) + 1 for key in keys]
    alike = [
        key for key, count in zip(keys, racks, strict=True) if abs(count / racks[0] - 1) < 0.1
    ]
    names = [key for key in alike if samples.wordy(key)]
    ids = [key for key in alike if key not in names]
    # Small numbers in no order may be capacities that happen to differ.
    ids = [
        key for key in ids if not samples.rack_counts(key) or _ascends(key) or racks[0] > 30
    ] or ([] if names else ids)
    ids.sort(key=samples.row_numbers)
    return dict(zip(["rack_id"], ids, strict=False)) | dict(zip(["name"], names, strict=False))


def _recurs_as_racks_do(column: Column, when: Sequence[Column], survey: Survey) -> bool:
    """Once in each poll, or else in turn with the others and with its own times in order."""
    codes = survey.codes(column)
    single = (survey.codes(column, *when).max() + 1) / len(codes)
    if len(codes) >= 3 * (survey.codes(*when).max() + 1):
        return bool(single >= 0.95)
    rows = pl.DataFrame(
        {"rack": codes, "time": survey.cells(when[0]).rank("dense").cast(pl.Int64)}
    )
    followers = rows.group_by("rack", next=pl.col("rack").shift(-1)).len()
    in_turn = followers.group_by("rack").agg(pl.col("len").max())["len"].sum() / len(codes)
    steps = (
        rows.select(pl.col("time").diff().over("rack").sign()).to_series().drop_nulls().to_numpy()
    )
    is_text = column.mostly(lambda value: as_number(value) is None)
    is_ordered = abs(steps.sum()) >= 0.8 * np.abs(steps).sum()
    return bool(single >= 0.9 and is_ordered and (is_text or in_turn >= 0.75))


def _ascends(column: Column) -> bool:
    numbers = [as_number(value) or 0 for value in dict.fromkeys(column.values)]
    return numbers == sorted(numbers)


def _may_name_racks(column: Column) -> bool:
    return (
        column.concepts <= _ABOUT_RACKS
        and min(leaning_of(column).values(), default=UNSAID) >= UNSAID
        and 10 * len(column.values) >= 9 * len(column.cells) > 0
        and samples.racks(column)
        and not column.mostly(re.compile(r"-?\d+[.,]\d*[1-9]\d*|.*@.*|https?:.*").fullmatch)
        and not column.mostly(lambda value: not value.isdigit() and as_flag(value) is not None)
        and not samples.times(column)
    )
