import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rackstock.model.logs import EVENT, by_time, make_readings
from rackstock.store import packing

ORIGIN = 1_780_000_000_000
Time = st.integers(ORIGIN, ORIGIN + packing.LONGEST_RUN)
Hash = st.integers(0, 2**32 - 1)
Count = st.integers(-1, 10_000)


@given(st.lists(st.tuples(Time, st.integers(0, 7), Hash, Hash)))
def test_events_come_back_as_they_were(rows):
    events = np.array(rows, EVENT)

    assert packing.unpack_events(packing.pack_events(events, ORIGIN), ORIGIN).tolist() == rows


@given(st.lists(st.tuples(Time, Count, Count, st.integers(0, 3)), min_size=1))
def test_readings_come_back_as_they_were(rows):
    readings = by_time(make_readings(*zip(*rows, strict=True)))

    unpacked = packing.unpack_readings(packing.pack_readings(readings, ORIGIN), ORIGIN)

    assert unpacked.tolist() == readings.tolist()
