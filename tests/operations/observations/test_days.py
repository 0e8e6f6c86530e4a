from tests.operating import Operator, june


def test_a_day_posted_again_under_another_day_start_leaves_nothing_in_its_neighbour(http):
    city = Operator(http, {"a": 10}, policy="exact", day_start="06:00")
    city.post("a", june(1), start_level=5, pickups=["08:00", "03:00"])
    city.configure(day_start="00:00")
    city.post("a", june(5), start_level=5, pickups=[])
    assert city.total("a", "pickups") == 2

    city.post("a", june(1), start_level=5, pickups=["08:00"])

    assert city.quality("a")["days_covered"] == 2
    assert city.total("a", "pickups") == 1
