from tests.operating import TRIPS, Operator, june, ok, refused, table


def test_undoing_a_file_of_local_times_lets_the_zone_be_corrected(http):
    city = Operator(http, {"a": 10})
    imported = city.load("trips", table(TRIPS, f"{june(1)} 08:00,a,{june(1)} 08:20,a"))
    refused(city.call("PUT", body={"timezone": "Europe/Oslo"}), 409)

    ok(city.call("DELETE", f"/imports/{imported['id']}"))

    assert city.configure(timezone="Europe/Oslo")["timezone"] == "Europe/Oslo"
