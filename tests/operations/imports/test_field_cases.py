"""Files in real operators' layouts, followed through to the racks' answers."""

import pytest

from tests.ingest.support import field_case
from tests.operating import STATUS, Operator, table


def loaded(http, kind, name, timezone="UTC"):
    city = Operator(http, timezone=timezone)
    city.load(kind, field_case(name), create_racks=True)
    return city


def hours(city, rack):
    """Return the time that a rack spent empty, full and closed."""
    quality = city.quality(rack)
    return tuple(quality[f"{state}_hours"] for state in ("empty", "full", "closed"))


def test_kinds_of_bike_and_dock_make_one_rack_that_is_never_empty_or_full(http):
    city = loaded(http, "status", "two-bike-and-dock-kinds-log.csv", "Europe/Paris")

    assert (city.recommendation("101")["capacity"], hours(city, "101")) == (20, (0, 0, 0))


def test_999_docks_give_a_level_near_the_bikes_seen(http):
    assert loaded(http, "status", "docks-999.csv").recommendation("A")["level"] <= 4


def test_a_place_with_no_docks_is_not_full_nor_capped_at_its_last_count(http):
    city = loaded(http, "status", "dockless-zero-docks.csv")

    assert (hours(city, "Q"), city.recommendation("Q")["usable_docks"]) == ((0, 0, 0), 12)


def test_five_plus_ends_an_empty_spell(http):
    """The log reads 0 for half an hour; the riders inferred around it shorten that a little."""
    city = loaded(http, "status", "five-plus.csv", "Europe/Berlin")

    assert 0.25 < city.quality("71")["empty_hours"] <= 0.5
    assert city.recommendation("71")["capacity"] == 12


def test_a_rejected_reading_does_not_let_the_one_before_it_stand(http):
    city = Operator(http, {"A": 12})
    counts = [2, 0, "many", "many", "many", 4]
    log = table(STATUS, *(("A", f"2024-06-03 0{hour}:00", n, "") for hour, n in enumerate(counts)))

    first, again = city.load("status", log), city.load("status", log)

    assert hours(city, "A")[0] == pytest.approx(1, abs=0.02)
    assert (first["rows_accepted"], first["rows_rejected"]) == (3, 3)
    assert (again["rows_accepted"], again["rows_duplicate"], again["rows_rejected"]) == (0, 3, 3)


def test_an_operative_flag_makes_closed_hours_not_empty_ones(http):
    city = loaded(http, "status", "operative-flag.csv", "Europe/Paris")

    assert hours(city, "Rue Une") == (0, 0, pytest.approx(2, abs=0.02))


def test_of_two_names_that_differ_in_case_the_exact_one_is_meant(http):
    city = loaded(http, "stations", "case-twins-stations.csv")

    result = city.load("trips", field_case("case-twins-trips.csv"), create_racks=True)

    assert (result["unmatched"], result["racks_created"]) == ([], 0)
    assert [(row["start_rack"], row["end_rack"]) for row in result["sample"]] == [
        ("Polna / Lipowa", "Rynek"),
        ("Rynek", "Polna / Lipowa"),
    ]


def test_a_rack_that_is_back_where_it_was_has_its_days_again(http):
    city = loaded(http, "stations", "moved-1-list.csv")
    city.load("trips", field_case("moved-2-trips.csv"))
    days = []

    for name in ("moved-3-swapped.csv", "moved-4-fixed.csv"):
        result = city.load("stations", field_case(name))
        days.append(city.recommendation("1")["days_observed"])
    city.call("DELETE", f"/imports/{result['id']}")

    assert days == [0, 3]
    assert "back where it stood" in result["warnings"][0]
    assert city.recommendation("1")["days_observed"] == 0


def test_a_rack_that_is_always_closed_still_shows_its_size(http):
    assert loaded(http, "status", "all-closed.csv").recommendation("A")["capacity"] == 10
