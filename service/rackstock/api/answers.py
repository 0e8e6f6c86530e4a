"""Find racks' answers for a date: check the date, ask the worker if need be, and wait."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import sqlalchemy as sa

from rackstock.api.state import Service
from rackstock.api.waiting import answered, glance, read, wait_for_imports, wait_until
from rackstock.errors import BusyError, ConflictError, InvalidError, NotFoundError
from rackstock.jobs import engine
from rackstock.jobs.change import RACKS_PER_JOB
from rackstock.limits import MAX_DAYS_AHEAD
from rackstock.schemas.recommendations import Skipped
from rackstock.store import racks, recommendations, systems
from rackstock.store.database import batched
from rackstock.store.recommendations import Answer
from rackstock.store.systems import System


@dataclass(frozen=True)
class Asked:
    """A system, and the day that a call is about."""

    system: System
    day: int

    @classmethod
    def about(cls, system: System, wanted: date | None) -> "Asked":
        day = wanted.toordinal() if wanted else system.next_day
        if day > system.next_day + MAX_DAYS_AHEAD:
            last = date.fromordinal(system.next_day + MAX_DAYS_AHEAD)
            raise InvalidError(
                f"{wanted} is more than {MAX_DAYS_AHEAD} days after the default date; ask for "
                f"{last} or earlier, or send newer observations",
                field="date",
            )
        return cls(system, day)

    @property
    def is_past(self) -> bool:
        return self.day < self.system.next_day

    def is_stale(self, answer: Answer) -> bool:
        return (answer.is_behind or self.system.importing) and not self.is_past

    def is_pending(self, answer: Answer) -> bool:
        """There is nothing to show yet, but there will be."""
        return answer.level is None and self.is_stale(answer) and not answer.is_failing

    def why_none(self, answer: Answer) -> str:
        """Of a rack that has no level, and is not pending."""
        if self.is_stale(answer):
            cause = answer.error or "it stopped each time"
            return f"The worker failed on it ({cause}). See the system's jobs and the log."
        return answer.summary["warnings"][0] if answer.summary else "None was made that day."

    def fields(self, answer: Answer) -> dict[str, Any]:
        """Those of `RecommendationSummary`, for an answer with a level."""
        return {
            "rack": answer.rack,
            "name": answer.name,
            "date": date.fromordinal(self.day),
            "level": answer.level,
            **(answer.summary or {}),
            "stale": self.is_stale(answer),
        }

    def sort(self, found: Sequence[Answer]) -> tuple[list[Answer], list[Skipped], int]:
        """Those with a level, those that get none, and how many are pending."""
        ready = [answer for answer in found if answer.level is not None]
        skipped = [
            Skipped(rack=answer.rack, reason=self.why_none(answer))
            for answer in found
            if answer.level is None and not self.is_pending(answer)
        ]
        if self.is_past and not any(answer.summary for answer in found):
            raise self.never_made(f"system {self.system.id!r}")
        return ready, skipped, len(found) - len(ready) - len(skipped)

    def never_made(self, subject: str) -> NotFoundError:
        return NotFoundError(
            f"No recommendation was made for {subject} on {date.fromordinal(self.day)}. A past "
            f"date shows only what was recommended then; leave out `date` for the coming day."
        )


async def one_answer(
    service: Service, system_id: str, rack_id: str, wanted: date | None, wait: float
) -> tuple[Asked, Answer | None]:
    """A rack's answer, with a level and a curve; None while it is pending."""
    wait = await wait_for_imports(service, wait, system_id)
    find = partial(_find, system_id, rack_id, wanted)
    asked, answer = await glance(service, find)
    if asked.is_stale(answer) or (wait and answer.young):
        await _catch_up(service, asked, wanted, [answer], wait)
        if wait:
            asked, answer = await glance(service, find)
    if answer.level is not None:
        return asked, answer
    if asked.is_pending(answer):
        return asked, None
    if asked.is_past:
        raise asked.never_made(f"rack {rack_id!r}")
    raise ConflictError(f"Rack {rack_id!r} gets no recommendation. {asked.why_none(answer)}")


async def many_answers(
    service: Service,
    system_id: str,
    wanted: date | None,
    wait: float,
    *,
    after: str = "",
    limit: int | None = None,
    curves: bool = False,
) -> tuple[Asked, list[Answer]]:
    """A page of the racks' answers, whatever their state."""

    def find(connection: sa.Connection) -> tuple[Asked, list[Answer]]:
        asked = Asked.about(systems.get(connection, system_id), wanted)
        return asked, recommendations.page(
            connection, asked.system, asked.day, after=after, limit=limit, curves=curves
        )

    wait = await wait_for_imports(service, wait, system_id)
    asked, found = await read(service, find)
    if any(asked.is_stale(answer) or (wait and answer.young) for answer in found):
        await _catch_up(service, asked, wanted, found, wait)
        if wait:
            return await read(service, find)
    return asked, found


def _find(
    system_id: str, rack_id: str, wanted: date | None, connection: sa.Connection
) -> tuple[Asked, Answer]:
    found = recommendations.find(
        connection, system_id, rack_id, wanted.toordinal() if wanted else None
    )
    if found is None:
        raise racks.missing(systems.get(connection, system_id).id, rack_id)
    system, answer = found
    if wanted is None and system.newest_day is None:
        return _find(system_id, rack_id, date.fromordinal(system.next_day), connection)
    return Asked.about(system, wanted), answer


async def _catch_up(
    service: Service, asked: Asked, wanted: date | None, found: Sequence[Answer], wait: float
) -> None:
    pks = [answer.rack_pk for answer in found]
    if asked.day == asked.system.next_day and asked.system.newest_day:
        # The write that made these racks stale has already enqueued their job.
        day = asked.day if wanted else None
        await wait_until(service, wait, partial(answered, asked.system, day, pks))
        return

    requested: set[str] = set()

    def done(connection: sa.Connection) -> bool:
        # New data may come meanwhile, and nobody else asks for this date.
        _request(service, connection, asked, pks, requested)
        return answered(asked.system, asked.day, pks, connection)

    if not await wait_until(service, wait, done) and not wait:
        await read(service, done)


def _request(
    service: Service,
    connection: sa.Connection,
    asked: Asked,
    pks: Sequence[int],
    requested: set[str],
) -> None:
    """Enqueue a job for each batch with a rack that is behind. Asking twice makes one job."""
    jobs = {}
    for some in batched(sorted(pks), RACKS_PER_JOB):
        revisions = racks.revisions_behind(connection, some, asked.day)
        newest = max(revisions.values(), default=None)
        digest = hashlib.sha256(repr(some).encode()).hexdigest()[:16]
        if revisions and (name := f"{asked.day}-{newest}-{digest}") not in requested:
            jobs[name] = list(revisions)
    if not jobs:
        return
    queue, system = service.backend.queue, asked.system
    others = [job for job in queue.jobs(system.pk, engine.ACTIVE) if job.kind == "ahead"]
    if len(others) >= service.backend.settings.max_queued_jobs and not any(
        job.id.endswith(tuple(jobs)) for job in others
    ):
        raise BusyError(
            "Too many answers for later dates are being worked out. Try again shortly."
        )
    with service.database.write() as writing:
        for name, behind in jobs.items():
            queue.enqueue(writing, system.pk, "ahead", behind, asked.day, name=name)
    requested.update(jobs)
