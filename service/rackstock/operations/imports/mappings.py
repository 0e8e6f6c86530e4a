"""The mappings that a system remembers, so that the next file of a layout needs no options."""

import sqlalchemy as sa
from pydantic import TypeAdapter

from rackstock.ingest.records import ConfirmedMapping, ReadOptions
from rackstock.schemas.imports import Kind, Options
from rackstock.store.files import mappings
from rackstock.store.systems import System

_MAPPING = TypeAdapter(ConfirmedMapping)


def read_options(
    connection: sa.Connection, system: System, kind: Kind, options: Options
) -> ReadOptions:
    """How to read a file of this `kind`: by its sender's `options`, and what is remembered."""
    return ReadOptions.for_import(
        options,
        system.calendar.zone,
        remembered=[
            _MAPPING.validate_python(stored)
            for own_kind, stored in mappings.confirmed(connection, system)
            if own_kind == kind
        ],
    )
