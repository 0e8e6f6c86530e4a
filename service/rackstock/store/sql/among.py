"""`column IN (keys)` for any number of keys, as one parameter of one cached statement."""

from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

_KEYS = sa.JSON().with_variant(postgresql.ARRAY(sa.BigInteger), "postgresql")


class _Among(FunctionElement[bool]):
    inherit_cache = True


def among(column: sa.ColumnElement[int], keys: Iterable[int] | str) -> sa.ColumnElement[bool]:
    """Return the SQL condition `column IN (keys)`, using one parameter for any number of keys.

    For a statement that is built once and reused, pass the name of that parameter as `keys`.
    """
    if isinstance(keys, str):
        return _Among(column, sa.bindparam(keys, type_=_KEYS))
    return _Among(column, sa.literal(list(keys), _KEYS))


@compiles(_Among, "sqlite")
def _in_json_list(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, keys = (compiler.process(part, **options) for part in element.clauses)
    return f"{column} IN (SELECT value FROM json_each({keys}))"


@compiles(_Among, "postgresql")
def _in_array(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, keys = (compiler.process(part, **options) for part in element.clauses)
    return f"{column} = ANY({keys})"
