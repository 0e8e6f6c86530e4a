import numpy as np
import pytest

from rackstock.model.logs import make_readings
from rackstock.model.reconciliation.cadence import Log, find_poll_interval, merge_readings
from rackstock.model.units import DAY, HOUR, MINUTE


@pytest.mark.parametrize(("repeats", "polled"), [(1, False), (3, False), (4, True)])
def test_an_irregular_log_is_polled_once_a_fifth_of_its_readings_repeat(repeats, polled):
    minutes = np.cumsum([0, *range(1, 21)])
    bikes = np.maximum(np.arange(21), repeats)

    interval = find_poll_interval(make_readings(minutes * MINUTE, bikes))

    assert (interval is not None) == polled


@pytest.mark.parametrize(
    ("interval", "longest"), [(MINUTE, 30 * MINUTE), (HOUR, 4 * HOUR), (DAY, 2 * DAY)]
)
def test_a_poll_holds_across_a_short_silence_and_for_one_interval_of_an_outage(interval, longest):
    def holds_until(next_poll):
        log = Log(make_readings([0, next_poll], 5), interval, 9 * DAY)
        return merge_readings([log])["until"][0]

    assert holds_until(longest) > longest
    assert holds_until(longest + 1) == interval
