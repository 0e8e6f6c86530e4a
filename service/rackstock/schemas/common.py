"""Field types and base models that several resources use."""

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
"""The most invalid fields that an error response lists."""

# PostgreSQL cannot store NUL or a lone surrogate, and no name needs the other control characters.
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def _reject_control_characters(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("remove the control characters from this text")
    return text


def _require_number(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError("send a JSON number")
    return value


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _require_iso_date(value: Any) -> Any:
    if not (isinstance(value, date) or (isinstance(value, str) and _DATE.fullmatch(value))):
        raise ValueError("send a date as YYYY-MM-DD")
    return value


def _check_year(day: date) -> date:
    if not FIRST_YEAR <= day.year < FIRST_YEAR + 200:
        raise ValueError(f"send a date from the year {FIRST_YEAR} to {FIRST_YEAR + 199}")
    return day


def _parse_answer_date(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Accept "today" or "tomorrow" as it is, and validate anything else as a date."""
    if value in ("today", "tomorrow"):
        return value
    try:
        day = validate(_require_iso_date(value))
    except ValueError:
        raise ValueError("send a date as YYYY-MM-DD, or today or tomorrow") from None
    return _check_year(day)


Number = BeforeValidator(_require_number)
"""Rejects booleans and strings, which pydantic would convert. Put it last in `Annotated`."""
PlainText = AfterValidator(_reject_control_characters)

Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), PlainText]
RackRef = Annotated[Id, BeforeValidator(_whole_number_as_text, json_schema_input_type=Id | int)]
"""A rack's id in a request body. Many operators number their racks, so 72 is read as "72"."""
Name = Annotated[str, Field(max_length=500), PlainText]
Url = Annotated[str, Field(max_length=2000), PlainText]
Day = Annotated[date, BeforeValidator(_require_iso_date), AfterValidator(_check_year)]
AnswerDate = date | Literal["today", "tomorrow"]
"""A service day, given as a date, "today" (the day under way) or "tomorrow" (the next)."""
GivenDate = Annotated[AnswerDate, WrapValidator(_parse_answer_date)]
"""An `AnswerDate` with the validation that a request needs."""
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
    """A request body. Unknown fields are rejected, so that a misspelt name is not ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    # These two methods limit the number of validation errors, each of which costs time and memory.

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        schema = handler(source)
        _stop_at_first_bad_item(schema)
        return schema

    @model_validator(mode="before")
    @classmethod
    def _drop_most_unknown_fields(cls, body: Any) -> Any:
        """Cut a body with very many fields down to its known fields and the first few others."""
        if not isinstance(body, dict) or len(body) <= 2 * LISTED_ERRORS:
            return body
        known = {name: body[name] for name in cls.model_fields if name in body}
        return dict(islice(body.items(), 2 * LISTED_ERRORS)) | known


class Resource(Input):
    """A request body that ignores the `read_only` fields, so that a GET's result is valid."""

    read_only: ClassVar[frozenset[str]] = frozenset()

    @model_validator(mode="before")
    @classmethod
    def _drop_read_only(cls, body: Any) -> Any:
        if isinstance(body, dict):
            return {name: value for name, value in body.items() if name not in cls.read_only}
        return body


def example(*examples: Any) -> ConfigDict:
    """Return a model configuration that shows these examples in the OpenAPI schema."""
    return ConfigDict(json_schema_extra={"examples": list(examples)})


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass it as `cursor` for the next page; null at the end.")


class Interval(BaseModel):
    """A 90% interval."""

    low: float
    high: float


class Pending(BaseModel):
    """The worker has not computed the result yet."""

    detail: str = "The worker has not answered yet. Ask again, or add wait=<seconds>."


class FieldError(BaseModel):
    field: str
    detail: str


class Problem(BaseModel):
    """An error response, in the format of RFC 9457."""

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
    detail: str = Field(description="What was wrong, and how to fix it.")
    errors: list[FieldError] = []
