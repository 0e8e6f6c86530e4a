"""The top of a sheet, for a person who is to check or mend its meanings."""

from rackstock.ingest.columns.samples import Column
from rackstock.ingest.columns.shapes import SHAPES
from rackstock.ingest.columns.sheets import Sheet
from rackstock.ingest.columns.wide import station_columns
from rackstock.ingest.records import EVERY_COLUMN, Preview, PreviewColumn

_ROWS, _COLUMNS, _CHARACTERS = 5, 60, 40
_WITHHELD = "(withheld)"


def preview_of(sheet: Sheet) -> Preview:
    """The first rows and columns, with the meanings that the sheet gives them."""
    meanings = {column: meaning for meaning, column in sheet.columns.items()}
    if "bikes" in sheet.columns and sheet.columns["bikes"].heading == EVERY_COLUMN:
        meanings |= dict.fromkeys(station_columns(sheet), EVERY_COLUMN)
    shapes = [sheet.shape, *(shape for shape in SHAPES if shape.kind == sheet.kind)]
    choices = list(dict.fromkeys(meaning for shape in shapes for meaning in shape.meanings))
    return Preview(
        columns=[
            PreviewColumn(
                column.title[:_CHARACTERS],
                meanings.get(column),
                _cells(column, column in meanings),
            )
            for column in sheet.all_columns[:_COLUMNS]
        ],
        meanings=choices + [EVERY_COLUMN] * (sheet.kind == "status"),
        in_doubt=bool(sheet.refusal or sheet.warnings),
    )


def _cells(column: Column, is_used: bool) -> list[str]:
    is_personal = not is_used and bool(column.concepts & {"rider", "other"})
    is_personal &= not column.concepts & {"bike", "dock"}
    return [
        _WITHHELD if cell and (is_personal or "@" in cell) else cell[:_CHARACTERS]
        for cell in column.cells[:_ROWS]
    ]
