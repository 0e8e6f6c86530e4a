"""The methods of `Client` for what the service works out: levels, rates, plans and losses."""

from collections.abc import Iterable
from datetime import date
from functools import partial

from rackstock.client.transport import Caller, all_items, parse, route_of
from rackstock.schemas.common import AnswerDate, Page
from rackstock.schemas.losses import RackLosses, SystemLosses
from rackstock.schemas.quality import Quality
from rackstock.schemas.recommendations import Outlook, Plan, Rates, Recommendation, Recommendations
from rackstock.schemas.solve import SolveResult


class AnswerCalls(Caller):
    def recommendation(
        self, system: str, rack: str, date: AnswerDate | None = None
    ) -> Recommendation:
        """The bikes that one rack should start a day with, and the loss from each other level.

        Args:
            system: The system's id.
            rack: The rack's id.
            date: The service day, "today" or "tomorrow". By default, the system's `next_date`.
        """
        path = route_of(system, "racks", rack, "recommendation")
        return parse(Recommendation, self._answer("GET", path, date=date))

    def recommendations(self, system: str, date: AnswerDate | None = None) -> Recommendations:
        """Every rack's level in `items`, and in `skipped` the racks that get none.

        Args:
            system: The system's id.
            date: The service day, "today" or "tomorrow". By default, the system's `next_date`.
        """
        ask = partial(self._answer, "GET", route_of(system, "recommendations"))
        whole = parse(Recommendations, ask(date=date))
        while whole.next:
            # New data may move the default date between pages.
            page = parse(Recommendations, ask(date=whole.date, cursor=whole.next))
            whole.items += page.items
            whole.skipped += page.skipped
            whole.next = page.next
        return whole

    def recommendations_csv(self, system: str, date: AnswerDate | None = None) -> str:
        """The crews' sheet. Its lines end in CRLF, so write it with `newline=""`.

        Args:
            system: The system's id.
            date: The service day, "today" or "tomorrow". By default, the system's `next_date`.
        """
        return self._answer(
            "GET", route_of(system, "recommendations"), date=date, format="csv"
        ).text

    def rates(self, system: str, rack: str, date: AnswerDate | None = None) -> Rates:
        """Riders an hour by bin, corrected for the time that the rack was empty or full.

        Args:
            system: The system's id.
            rack: The rack's id.
            date: The service day, "today" or "tomorrow". By default, the system's `next_date`.
        """
        path = route_of(system, "racks", rack, "rates")
        return parse(Rates, self._answer("GET", path, date=date))

    def outlook(
        self, system: str, rack: str, date: AnswerDate | None = None, *, level: int | None = None
    ) -> Outlook:
        """The chance that a rack is empty or full in each bin, and the best level for a visit.

        Args:
            system: The system's id.
            rack: The rack's id.
            date: The service day, "today" or "tomorrow". By default, the system's `next_date`.
            level: The bikes that it starts the day with. By default, the recommended level.
        """
        path = route_of(system, "racks", rack, "outlook")
        return parse(Outlook, self._answer("GET", path, date=date, level=level))

    def plan(self, system: str, date: AnswerDate | None = None, **fields: object) -> Plan:
        """The best split of too few bikes or, given the present levels, the best moves.

        Args:
            system: The system's id.
            date: The service day, "today" or "tomorrow". By default, the system's `next_date`.
            **fields: `bikes`, the most to place, or with `exactly` true just that many; `current`,
                the bikes now at each rack by id, or "latest" for those last seen; and with it
                `max_visits` and `max_bikes_moved`.
        """
        return parse(
            Plan, self._answer("POST", route_of(system, "plans"), {"date": date, **fields})
        )

    def losses(
        self, system: str, first_date: date | None = None, last_date: date | None = None
    ) -> SystemLosses:
        """The riders estimated to have been lost on past days, by rack and by day.

        Args:
            system: The system's id.
            first_date: The first day to count. By default there are 28 days, and at most 366.
            last_date: The last day to count. By default, the newest observed day.
        """
        path = route_of(system, "losses")
        response = self._answer("GET", path, first_date=first_date, last_date=last_date)
        return parse(SystemLosses, response)

    def rack_losses(
        self, system: str, rack: str, first_date: date | None = None, last_date: date | None = None
    ) -> RackLosses:
        """One rack's `losses`, beside each day's start level and the recommended one.

        Args:
            system: The system's id.
            rack: The rack's id.
            first_date: The first day to count. By default there are 28 days, and at most 366.
            last_date: The last day to count. By default, the newest observed day.
        """
        path = route_of(system, "racks", rack, "losses")
        response = self._answer("GET", path, first_date=first_date, last_date=last_date)
        return parse(RackLosses, response)

    def quality(self, system: str) -> list[Quality]:
        """How complete and consistent each rack's data is.

        Args:
            system: The system's id.
        """
        return all_items(Page[Quality], partial(self._answer, "GET", route_of(system, "quality")))

    def solve(
        self,
        capacity: int,
        pickup_rates: Iterable[float],
        dropoff_rates: Iterable[float],
        **fields: object,
    ) -> SolveResult:
        """`rackstock.solve`, run by the service: the best level for known rates.

        Args:
            capacity: The rack's docks, from 1 to 1,000.
            pickup_rates: Attempts an hour to take a bike, one rate for each bin.
            dropoff_rates: Attempts an hour to return one, for the same bins.
            **fields: The other arguments of `rackstock.solve`, by name.
        """
        rates = {"pickup_rates": list(pickup_rates), "dropoff_rates": list(dropoff_rates)}
        body = {"capacity": capacity, **rates, **fields}
        return parse(SolveResult, self._call("POST", "/v1/solve", body))
