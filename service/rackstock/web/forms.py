"""Read and submit forms. A refused form is shown again as it was typed, with the error."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Self, TypeVar, get_origin

from fastapi import Request, Response
from pydantic import BaseModel, BeforeValidator, ValidationError

from rackstock.errors import ConflictError, InvalidError, RefusalError
from rackstock.ingest.values import plain
from rackstock.operations.backend import Backend
from rackstock.operations.racks.inventory import list_racks
from rackstock.schemas.systems import Rack
from rackstock.web.filters import rack_title
from rackstock.web.glossary import invalid_field
from rackstock.web.responses import redirect
from rackstock.web.route_classes import form_of

_MOST_CHOICES = 50_000

Fields = TypeVar("Fields", bound=BaseModel)

Lines = Annotated[
    tuple[str, ...],
    BeforeValidator(
        lambda text: [*dict.fromkeys(filter(None, map(str.strip, text.splitlines())))]
    ),
]
"""A text area, read as its distinct non-blank lines."""


@dataclass(frozen=True)
class FormValues:
    """The values of a form's controls by name, and the error if the form was refused.

    The macros of `templates/forms.html` render it.
    """

    values: Mapping[str, list[str]]
    refusal: RefusalError | None = None

    @classmethod
    def of(cls, **values: object) -> Self:
        """Return a form with initial values. True ticks a checkbox, and a list ticks several."""
        return cls({name: _texts(value) for name, value in values.items()})

    @property
    def status(self) -> int:
        """The HTTP status for the page that shows this form."""
        return self.refusal.status if self.refusal else 200

    def text(self, name: str) -> str:
        """Return a control's value, or its several values joined by newlines."""
        return "\n".join(self.values.get(name, []))

    def has(self, name: str, value: str = "on") -> bool:
        """Return whether the checkbox or option with this name and value is selected."""
        return value in self.values.get(name, [])

    def has_error(self, name: str) -> bool:
        """Return whether the form was refused because of the named field."""
        return self.refusal is not None and self.refusal.field == name

    def read(self, model: type[Fields]) -> Fields:
        """Validate the values as a `model`. A blank control gives its field's default."""
        given: dict[str, object] = {}
        for name, field in model.model_fields.items():
            if text := self.text(name).strip():
                given[name] = self.values[name] if get_origin(field.annotation) is list else text
        return model.model_validate(given)


def submit(
    request: Request,
    model: type[Fields],
    save: Callable[[Fields], str],
    show: Callable[[FormValues], Response],
) -> Response:
    """Validate and save a posted form, and return a redirect or the form's page with an error.

    Args:
        request: The POST request.
        model: The model that validates the form's fields.
        save: Stores the fields, and returns the URL to redirect to.
        show: Renders the form's page again, if validation or `save` fails.
    """
    values: dict[str, list[str]] = {}
    for name, value in form_of(request).multi_items():
        if isinstance(value, str):
            values.setdefault(name, []).append(value)
    refusal: RefusalError
    try:
        return redirect(save(FormValues(values).read(model)))
    except ValidationError as invalid:
        refusal = invalid_field(invalid.errors())
    except (InvalidError, ConflictError) as error:
        refusal = error
    return show(FormValues(values, refusal))


def rack_choices(backend: Backend, system_id: str) -> dict[str, Rack]:
    """Return a system's racks keyed and sorted by title. Duplicate titles get the id appended."""
    racks = list_racks(backend, system_id, _MOST_CHOICES, None).items
    alike = Counter(map(rack_title, racks))
    titled = {
        rack_title(rack) + (f" · {rack.id}" if alike[rack_title(rack)] > 1 else ""): rack
        for rack in racks
    }
    return dict(sorted(titled.items(), key=lambda pair: plain(pair[0])))


def find_typed_rack(choices: Mapping[str, Rack], text: str) -> Rack:
    """Return the rack whose title, id, alias or name a user typed.

    `choices` comes from `rack_choices`. Raises `InvalidError` unless exactly one rack matches.
    """
    if text in choices:
        return choices[text]
    meant = [
        rack
        for rack in choices.values()
        if text.casefold() in map(str.casefold, (rack.id, rack.name or "", *rack.aliases))
    ]
    if len(meant) != 1:
        count = "several racks are" if meant else "no rack is"
        raise InvalidError(f"{count} called {text!r}; choose one from the list", field="rack")
    return meant[0]


def _texts(value: object) -> list[str]:
    """Convert a Python value to the strings that a browser would send for it."""
    if isinstance(value, list):
        return [str(each) for each in value]
    if value is None or isinstance(value, bool):
        return ["on"] if value else []
    return [str(value).removesuffix(".0") if isinstance(value, float) else str(value)]
