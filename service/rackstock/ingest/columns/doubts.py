"""Say what is in doubt about a sheet's columns: in warnings, or in the reason to refuse it."""

import re
from collections.abc import Sequence
from dataclasses import replace

from rackstock.ingest.columns import samples
from rackstock.ingest.columns.counting.leanings import UNSAID, kind_of_bike, leaning_of
from rackstock.ingest.columns.counting.stock import Stock
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.columns.sheets import Sheet
from rackstock.ingest.findings import quote

KIND_NAMES = {
    "trips": "trips",
    "counts": "counts per interval",
    "status": "a status log",
    "visits": "a rebalancing log",
    "stations": "a station list",
}
_ARTICLES = {"count": "a count", "state": "a state", "id": "an id", "time": "a time"}
_MOST_NAMED = 12
_CODE = re.compile(r"[\w.:-]*\d[\w.:-]*")
_REMEDY = "If that is wrong, name the right ones with `columns`."


def with_doubts(sheet: Sheet, guessed: Sequence[str], stock: Stock) -> Sheet:
    """The sheet with its warnings, its unused columns, and its refusal if it has one.

    `guessed` are the meanings that values gave and headings did not.
    """
    used = list(sheet.columns.values())
    unused = {
        column: look
        for column in sheet.all_columns
        if column not in used and "rider" not in column.concepts and (look := look_of(column))
    }
    warnings = [f"The numbers are in doubt: {law}. Check the `columns`." for law in stock.broken]
    if guessed:
        read = ", ".join(f"{quote(sheet.columns[m].title)} as {m}" for m in guessed)
        warnings.append(f"Columns read by their values, not their headings: {read}. {_REMEDY}")
    suspects = [
        f"{quote(column.title)} ({_ARTICLES[look]})"
        for column, look in unused.items()
        if column not in stock.kinds
        and _could_matter(column, look, sheet)
        and not any(column.cells == other.cells for other in used)
    ]
    if suspects:
        warnings.append(
            f"Columns left unused that look like data: {_some(suspects)}. "
            "If one is needed, give it its meaning with `columns`."
        )
    return replace(
        sheet,
        unused={column.title: look for column, look in unused.items()},
        warnings=tuple(warnings),
        refusal=_refusal(sheet, stock),
        is_undecided=_is_undecided(sheet, stock),
    )


def look_of(column: Column) -> str | None:
    """Which of "time", "state", "id" and "count" a column's values could be."""
    if not column.values or samples.degrees(column):
        return None
    if samples.times(column):
        return "time"
    is_headed = "state" in column.concepts and len(set(column.values)) <= 12
    if is_headed or (samples.flags(column) and not samples.rack_counts(column)):
        return "state"
    leaning = leaning_of(column)
    is_code = column.mostly(_CODE.fullmatch) and not column.mostly(
        re.compile(r"-?\d*\.\d+").fullmatch
    )
    if column.concepts & {"id", "alias", "terminal"} and not leaning:
        return "id"
    if samples.rack_counts(column):
        is_key = len(set(column.values)) == len(column.values) > 30
        return "id" if is_key else "count"
    return "id" if is_code else None


def lacking(sheet: Sheet) -> str:
    """The needs that a sheet leaves unmet, as part of a sentence."""
    return "; ".join(need.replace("|", " or ") for need in sheet.missing)


def _could_matter(column: Column, look: str, sheet: Sheet) -> bool:
    """Whether the heading leaves room for the column to be one that the reader needs."""
    if column.position == 0 and not column.heading and sheet.has_header:
        return False
    if "other" in column.concepts or sheet.chosen >= sheet.columns.keys():
        return False
    if "bikes" not in sheet.shape.by_values:
        sided = bool(column.concepts & {"start", "end", "station"})
        return not column.is_understood and (look == "time" or (look == "id" and sided))
    if sheet.kind == "stations":
        wanted = look == "id" or (look == "count" and "capacity" not in sheet.columns)
        return wanted and (not column.is_understood or "capacity" in leaning_of(column))
    if look == "count" and column.is_understood:
        rivals = {role for role, cost in leaning_of(column).items() if cost < UNSAID}
        return bool(rivals - {"capacity"}) and not kind_of_bike(column)
    return not column.is_understood or look == "state"


def _is_undecided(sheet: Sheet, stock: Stock) -> bool:
    return bool(stock.undecided) and sheet.missing == ["bikes|classic_bikes"]


def _refusal(sheet: Sheet, stock: Stock) -> str | None:
    start = f"The file cannot be read as {KIND_NAMES[sheet.kind]}"
    clocks = [c for c in sheet.all_columns if sheet.kind == "status" and samples.clocks(c)]
    dated = (samples.times(c) and samples.dates(c) for c in sheet.all_columns)
    if clocks and any(map(samples.times, clocks)) and not any(dated):
        return (
            f"{start}: its times, such as {quote(clocks[0].values[0])}, have no date. "
            "Add the date to each time, or as a column."
        )
    if not sheet.missing:
        return None
    if not sheet.has_header:
        start += ", since it has no header that names its columns"
    if _is_undecided(sheet, stock):
        first, second = (_reference(column, sheet) for column in stock.undecided[:2])
        return (
            f"{start}: {_some([quote(column.title) for column in stock.undecided])} behave as "
            "bikes and free docks, but nothing shows which is which. Say so with `columns`, as "
            f"in bikes={first} or bikes={second}."
        )
    # Only a row that reads as a header is quoted: any other may name riders.
    headings = [column for column in sheet.all_columns if column.heading and sheet.has_header]
    is_header = 2 * sum(column.is_understood for column in headings) >= len(headings) > 0
    seen = f" among {_some([quote(c.heading) for c in headings], 30)}" if is_header else ""
    counts = [c for c in sheet.all_columns if "bikes" in leaning_of(c) and samples.rack_counts(c)]
    counts = [column for column in counts if column not in sheet.columns.values()]
    example = ""
    if counts and "bikes|classic_bikes" in sheet.missing:
        names = [
            _reference(column, sheet)
            for column in sorted(counts, key=lambda c: not kind_of_bike(c))
        ]
        example = ", as in " + " or ".join(f"bikes={name}" for name in names[:4])
        racks = [
            column for meaning, column in sheet.columns.items() if meaning in ("rack_id", "name")
        ]
        if len(counts) > 1 and not any(column.is_understood for column in racks):
            example += ", or bikes=* if each column is a station"
        elif len(counts) > 1 and any(map(kind_of_bike, counts)):
            example += f", with bikes_2={names[1]} for a second kind"
    return (
        f"{start}: no column was found for {lacking(sheet)}{seen}. "
        f"Name the columns with `columns`, by heading or position{example}."
    )


def _reference(column: Column, sheet: Sheet) -> str:
    is_plain = sheet.has_header and re.fullmatch(r"[^\W\d][\w .-]{0,39}", column.heading)
    return column.heading if is_plain else str(column.position + 1)


def _some(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
