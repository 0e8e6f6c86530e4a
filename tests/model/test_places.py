import pytest

from rackstock.model.places import Place, last_move

# A thousandth of a degree of latitude is 111 metres.
HERE, NEARBY, FAR = 60.0, 60.004, 60.005


@pytest.mark.parametrize(
    ("latitudes", "moved"),
    [([], None), ([HERE, NEARBY], None), ([HERE, FAR, FAR], 101), ([HERE, FAR, HERE], None)],
)
def test_a_rack_moved_when_it_first_stood_at_its_present_site(latitudes, moved):
    places = [Place(100 + order, lat, 10.0) for order, lat in enumerate(latitudes)]

    assert last_move(places[::-1]) == moved
