"""Field types and shapes that many resources use."""

import re
from datetime import date
from itertools import islice
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from rackstock.limits import FIRST_YEAR, MAX_CAPACITY, MAX_ID_LENGTH

Item = TypeVar("Item")

LISTED_ERRORS = 50
"""A problem document lists no more bad fields than this."""

# PostgreSQL stores neither NUL nor half a surrogate pair, and the rest have no place in a name.
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def _plain_text(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("remove the control characters from this text")
    return text


def _number(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError("send a JSON number")
    return value


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _date_text(value: Any) -> Any:
    if not (isinstance(value, date) or (isinstance(value, str) and _DATE.fullmatch(value))):
        raise ValueError("send a date as YYYY-MM-DD")
    return value


def _plausible(day: date) -> date:
    if not FIRST_YEAR <= day.year < FIRST_YEAR + 200:
        raise ValueError(f"send a date from the year {FIRST_YEAR} to {FIRST_YEAR + 199}")
    return day


def _date_or_name(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    if value in ("today", "tomorrow"):
        return value
    try:
        day = validate(_date_text(value))
    except ValueError:
        raise ValueError("send a date as YYYY-MM-DD, or today or tomorrow") from None
    return _plausible(day)


Number = BeforeValidator(_number)
"""Refuses the `true` and `"3"` that pydantic would take for numbers. Put it last in a type."""
PlainText = AfterValidator(_plain_text)

Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), PlainText]
RackRef = Annotated[Id, BeforeValidator(_whole_number_as_text, json_schema_input_type=Id | int)]
"""A rack's id in a body. Many operators number their racks, so 72 is taken for "72"."""
Name = Annotated[str, Field(max_length=500), PlainText]
Url = Annotated[str, Field(max_length=2000), PlainText]
Day = Annotated[date, BeforeValidator(_date_text), AfterValidator(_plausible)]
AnswerDate = date | Literal["today", "tomorrow"]
"""A service day: by its date, or as the one under way or the next to begin."""
GivenDate = Annotated[AnswerDate, WrapValidator(_date_or_name)]
"""An `AnswerDate` as a request gives it."""
Capacity = Annotated[int, Field(ge=1, le=MAX_CAPACITY), Number]
# A rack that takes overflow may hold far more bikes than it has docks.
Bikes = Annotated[int, Field(ge=0, le=10 * MAX_CAPACITY), Number]
Cost = Annotated[float, Field(ge=0, le=1e6), Number]
Seed = Annotated[int, Field(ge=0, le=2**53), Number]


def _stop_at_first_bad_item(schema: object) -> None:
    """Set `fail_fast` on every list and mapping within one of pydantic's core schemas."""
    if isinstance(schema, dict):
        if schema.get("type") in ("list", "tuple", "set", "dict"):
            schema["fail_fast"] = True
        _stop_at_first_bad_item([part for name, part in schema.items() if name != "metadata"])
    elif isinstance(schema, list):
        for part in schema:
            _stop_at_first_bad_item(part)


class Input(BaseModel):
    """A request's body. A misspelt field is refused, where ignoring it would be a misread."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    # These two bound the faults that a body can have, each of which takes time and memory.

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        schema = handler(source)
        _stop_at_first_bad_item(schema)
        return schema

    @model_validator(mode="before")
    @classmethod
    def _drop_most_unknown_fields(cls, body: Any) -> Any:
        if not isinstance(body, dict) or len(body) <= 2 * LISTED_ERRORS:
            return body
        known = {name: body[name] for name in cls.model_fields if name in body}
        return dict(islice(body.items(), 2 * LISTED_ERRORS)) | known


class Resource(Input):
    """What a GET returns may be sent back: the fields that only the service sets are ignored."""

    read_only: ClassVar[frozenset[str]] = frozenset()

    @model_validator(mode="before")
    @classmethod
    def _drop_read_only(cls, body: Any) -> Any:
        if isinstance(body, dict):
            return {name: value for name, value in body.items() if name not in cls.read_only}
        return body


def example(*examples: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": list(examples)})


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass it as `cursor` for the next page; null at the end.")


class Interval(BaseModel):
    """A 90% interval."""

    low: float
    high: float


class Pending(BaseModel):
    """The worker has not answered yet."""

    detail: str = "The worker has not answered yet. Ask again, or add wait=<seconds>."


class FieldError(BaseModel):
    field: str
    detail: str


class Problem(BaseModel):
    """An error, by RFC 9457."""

    model_config = example(
        {
            "type": "about:blank",
            "title": "Not Found",
            "status": 404,
            "detail": "There is no system 'oslo'. Create it with PUT /v1/systems/oslo.",
            "errors": [],
        }
    )

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The bad value, and the remedy.")
    errors: list[FieldError] = []
