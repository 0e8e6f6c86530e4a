from zoneinfo import ZoneInfo

from rackstock.model.calendar import EPOCH_DAY, Calendar
from rackstock.model.logs import Span
from rackstock.model.reconciliation.coverage import Coverage, FileDays
from rackstock.model.units import DAY, HOUR

UTC = Calendar(ZoneInfo("UTC"))
MORNING = FileDays(Span(-DAY, 9 * HOUR), [EPOCH_DAY])


def test_the_part_of_a_day_beyond_its_files_is_a_gap():
    evening = FileDays(Span(17 * HOUR, DAY), [EPOCH_DAY])

    assert Coverage.of(UTC, [evening, MORNING]).gaps == (Span(9 * HOUR, 17 * HOUR),)


def test_files_that_meet_leave_no_gap():
    assert not Coverage.of(UTC, [MORNING, FileDays(Span(9 * HOUR, DAY), [EPOCH_DAY])]).gaps
