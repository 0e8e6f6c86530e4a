"""The methods of `Client` for overrides."""

from functools import partial

from rackstock.client.transport import Caller, all_items, parse, route_of
from rackstock.schemas.common import AnswerDate, Page
from rackstock.schemas.overrides import Override


class OverrideCalls(Caller):
    def post_override(
        self,
        system: str,
        first_date: AnswerDate,
        last_date: AnswerDate | None = None,
        **fields: object,
    ) -> Override:
        """Close racks, bound their levels, scale their demand, or leave days out.

        Args:
            system: The system's id.
            first_date: The first service day: a date, "today" or "tomorrow".
            last_date: The last one, given likewise. With None it has no end.
            **fields: `racks`, their ids (by default every rack); `closed`, true for no level, no
                visit and nothing learnt; `min_level` and `max_level`; `demand_factor`, which
                scales the forecast; `ignore`, true not to learn from these days; and a `note`.
        """
        body = {"first_date": first_date, "last_date": last_date, **fields}
        return parse(
            Override, self._call("POST", route_of(system, "overrides"), body, repeatable=False)
        )

    def overrides(self, system: str) -> list[Override]:
        """All a system's overrides, newest first.

        Args:
            system: The system's id.
        """
        return all_items(Page[Override], partial(self._call, "GET", route_of(system, "overrides")))

    def delete_override(self, system: str, override_id: str) -> None:
        """Delete an override. Its racks' answers are worked out again without it.

        Args:
            system: The system's id.
            override_id: The `id` that `post_override` returned.
        """
        self._call("DELETE", route_of(system, "overrides", override_id), repeatable=False)
