"""Forms that change something: a refused one comes back as it was typed, with the cause."""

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
"""A box of text with an entry on each line."""


@dataclass(frozen=True)
class FormValues:
    """What a form's controls hold, by name. The macros of `templates/forms.html` draw it."""

    values: Mapping[str, list[str]]
    refusal: RefusalError | None = None

    @classmethod
    def of(cls, **values: object) -> Self:
        """A form before anything is typed. A list ticks several boxes of one name, True one."""
        return cls({name: _texts(value) for name, value in values.items()})

    @property
    def status(self) -> int:
        """Of the page that shows it."""
        return self.refusal.status if self.refusal else 200

    def text(self, name: str) -> str:
        return "\n".join(self.values.get(name, []))

    def has(self, name: str, value: str = "on") -> bool:
        """Whether a box is ticked, or an option chosen."""
        return value in self.values.get(name, [])

    def blames(self, name: str) -> bool:
        return self.refusal is not None and self.refusal.field == name

    def read(self, model: type[Fields]) -> Fields:
        """As typed values. A control that was left blank gives its field's default."""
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
    """Carry out a form.

    Args:
        request: The POST that holds it.
        model: Its fields.
        save: Stores them, and returns the address to go on to.
        show: Renders the form's page again, if the fields or `save` are refused.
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


def every_rack(backend: Backend, system_id: str) -> dict[str, Rack]:
    """A system's racks in order, by their titles. Where two are alike, the ids are added."""
    racks = list_racks(backend, system_id, _MOST_CHOICES, None).items
    alike = Counter(map(rack_title, racks))
    titled = {
        rack_title(rack) + (f" · {rack.id}" if alike[rack_title(rack)] > 1 else ""): rack
        for rack in racks
    }
    return dict(sorted(titled.items(), key=lambda pair: plain(pair[0])))


def typed_rack(choices: Mapping[str, Rack], text: str) -> Rack:
    """The one of `every_rack` that has this title, or else this id, alias or name."""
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
    if isinstance(value, list):
        return [str(each) for each in value]
    if value is None or isinstance(value, bool):
        return ["on"] if value else []
    return [str(value).removesuffix(".0") if isinstance(value, float) else str(value)]
