"""The day that a call asks about, and what the stored answers mean for that day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self

from pydantic import Field, InstanceOf

from rackstock.errors import InvalidError, NotFoundError, RefusalError
from rackstock.limits import MAX_DAYS_AHEAD
from rackstock.notices import Code, Notice
from rackstock.operations.answers.warnings import age_warnings
from rackstock.schemas.common import AnswerDate
from rackstock.schemas.recommendations import RecommendationSummary, Skipped
from rackstock.store.recommendations import Answer
from rackstock.store.systems import System


class SkippedRack(Skipped):
    """A rack that is left out. The API gives its `reason`, and pages word its `notice`."""

    notice: InstanceOf[Notice] = Field(exclude=True)

    @classmethod
    def of(cls, rack_id: str, notice: Notice) -> Self:
        """Return the skipped rack, with `notice` worded for the API as its reason."""
        return cls(rack=rack_id, reason=str(notice), notice=notice)


class Partition(NamedTuple):
    """Racks' answers, by their state."""

    ready: list[Answer]
    """Those with a level."""
    skipped: list[SkippedRack]
    """Those that get none, with the reason."""
    pending: int
    """How many the worker has yet to answer."""


@dataclass(frozen=True)
class AnswerQuery:
    """A system, and the service day that a call is about."""

    system: System
    day: int

    @classmethod
    def about(cls, system: System, wanted: AnswerDate | None) -> Self:
        """For the `wanted` date, or the default one. Refuses a date that is too far ahead."""
        day = system.day_named(wanted) if wanted else system.next_day
        query = cls(system, day)
        if day > system.today and not system.is_answerable(day):
            raise query._too_far()
        return query

    @property
    def date(self) -> date:
        return date.fromordinal(self.day)

    @property
    def is_past(self) -> bool:
        """Whether the day's answers are history, which is never worked out again."""
        return not self.system.is_answerable(self.day)

    def is_stale(self, answer: Answer) -> bool:
        """Whether the system holds data that the answer has yet to take in."""
        return (answer.is_behind or self.system.has_pending_data) and not self.is_past

    def is_pending(self, answer: Answer) -> bool:
        """There is nothing to show yet, but there will be."""
        return answer.level is None and self.is_stale(answer) and not answer.is_failing

    def why_no_level(self, answer: Answer) -> Notice:
        """The reason, for a rack that has no level and is not pending."""
        if self.is_stale(answer):
            return Notice(Code.WORKER_FAILED, error=answer.error or "it stopped each time")
        return answer.notices[0] if answer.summary else Notice(Code.NEVER_MADE)

    def summarise(self, answer: Answer) -> RecommendationSummary:
        """An answer that has a level, as callers see it."""
        assert answer.summary
        ages = age_warnings(answer.summary, self.day, self.system.today)
        return RecommendationSummary.model_validate(
            {
                "rack": answer.rack,
                "name": answer.name,
                "date": self.date,
                "level": answer.level,
                **answer.summary,
                "warnings": [*answer.summary["warnings"], *map(str, ages)],
                "stale": self.is_stale(answer),
            }
        )

    def partition(self, answers: Sequence[Answer]) -> Partition:
        """Raises `NotFoundError` for a past day on which no rack was answered."""
        ready = [answer for answer in answers if answer.level is not None]
        skipped = [
            SkippedRack.of(answer.rack, self.why_no_level(answer))
            for answer in answers
            if answer.level is None and not self.is_pending(answer)
        ]
        if self.is_past and not any(answer.summary for answer in answers):
            raise self.never_made(f"system {self.system.id!r}")
        return Partition(ready, skipped, len(answers) - len(ready) - len(skipped))

    def never_made(self, subject: str) -> RefusalError:
        """The refusal of a past day for which `subject`, a rack or a system, has no answer."""
        if self.day > self.system.next_day:
            return self._too_far()
        return NotFoundError(
            f"No recommendation was made for {subject} on {self.date}. A past "
            f"date shows only what was recommended then; ask for tomorrow instead."
        )

    def _too_far(self) -> InvalidError:
        after_data, after_today = (
            date.fromordinal(day + MAX_DAYS_AHEAD)
            for day in (self.system.next_day, self.system.today)
        )
        remedy = f"{after_data} or earlier"
        if after_today > after_data:
            remedy += f", or for a date from today to {after_today}"
        return InvalidError(
            f"{self.date} is more than {MAX_DAYS_AHEAD} days ahead of the data; ask for {remedy}",
            field="date",
        )
