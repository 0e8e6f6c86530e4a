"""Correcting a file's columns in the dashboard."""

from playwright.sync_api import expect

from rackstock.clock import now
from rackstock.model.units import HOUR
from rackstock.store.files import imports
from tests.ingest.town import as_csv
from tests.ingest.town import town as made_up_town
from tests.operating import TRIPS, ok, table
from tests.web.support import press


def log(seed):
    """Nothing shows whether `xc` or `xd` counts the bikes."""
    rows = [[row[field] for field in ("id", "time", "free", "bikes")] for row in town_rows(seed)]
    return as_csv(["station", "time", "xc", "xd"], rows).encode()


def town_rows(seed):
    return [
        row | {"time": row["time"].replace("06-03", f"06-0{seed}")}
        for row in made_up_town(seed, racks=4, polls=12)
    ]


def newest(city):
    """The system's last import, once it has ended."""
    return city.get(f"/imports/{ok(city.call('GET', '/imports'))['items'][0]['id']}")


def send(visitor, city, kind, content):
    visitor.submit(
        f"/systems/{city.id}/imports", {"create_racks": "on"}, {kind: ("f.csv", content)}
    )
    return newest(city)


def correct(visitor, city, result, *meanings):
    return visitor.submit(
        f"/systems/{city.id}/imports/{result['id']}/columns", {"meaning": meanings}
    )


def test_a_column_is_corrected_with_no_typing_and_the_next_file_needs_no_help(operator, page):
    def upload(seed):
        file = {"name": "log.csv", "mimeType": "text/csv", "buffer": log(seed)}
        page.locator("[name=status]").set_input_files(file)
        press(page, "Import")

    page.goto(f"/systems/{operator.id}/data")
    upload(1)
    expect(page.locator("#imports")).to_contain_text("which is which")
    expect(page.get_by_label("station", exact=True)).to_have_value("rack_id")
    expect(page.locator("#imports tbody tr").first).to_contain_text("101 · 104")

    page.get_by_label("xd", exact=True).select_option(label="Bikes")
    press(page, "Read it this way")
    expect(page.locator("#imports .badge")).to_have_text(["Done", "Failed"])
    upload(2)

    expect(page.locator("#imports .badge")).to_have_text(["Done", "Done", "Failed"])
    first, expected = newest(operator)["sample"][0], town_rows(2)[0]
    assert (first["bikes"], first["docks"]) == (expected["bikes"], expected["free"])


def test_correcting_replaces_what_the_import_stored(operator, visitor):
    misread = send(visitor, operator, "stations", table("id,name,size,qq", "A,<b>Elm</b>,3,20"))
    assert "&lt;b&gt;Elm" in visitor.read(f"/systems/{operator.id}/data")

    correct(visitor, operator, misread, "rack_id", "name", "", "capacity")

    assert newest(operator)["state"] == "done"
    assert operator.get("/racks/A")["capacity"] == 20
    assert operator.get(f"/imports/{misread['id']}")["state"] == "undone"
    assert correct(visitor, operator, misread, "rack_id").status_code == 409


def test_trips_that_were_taken_for_a_list_of_events_can_be_corrected(operator, visitor):
    rows = (f"2024-06-01 08:0{n},2024-06-01 08:2{n},r{n},r{n + 1}" for n in range(3))
    refused = send(visitor, operator, "trips", table("aa,bb,cc,dd", *rows))
    assert refused["state"] == "failed"

    correct(visitor, operator, refused, "start_time", "end_time", "start_id", "end_id")

    result = newest(operator)
    assert (result["state"], result["error"], result["rows_accepted"]) == ("done", None, 3)


def test_columns_with_one_count_are_added_and_other_doubles_are_refused(operator, visitor):
    result = send(visitor, operator, "status", table("id,time,qa,qb", "A,2024-06-01 08:00,3,4"))

    assert (
        correct(visitor, operator, result, "rack_id", "time", "time", "bikes").status_code == 422
    )
    correct(visitor, operator, result, "rack_id", "time", "bikes", "bikes")

    assert newest(operator)["sample"][0]["bikes"] == 7


def test_trips_are_kept_only_when_ambiguous_and_riders_are_not_shown(operator, visitor):
    row = "2024-06-01 08:00,A,2024-06-01 08:10,B,rider-77"
    clear = send(visitor, operator, "trips", table(f"{TRIPS},user_id", row))
    ambiguous = send(visitor, operator, "trips", table("start_time,qa,end_time,qb,user_id", row))

    shown = visitor.read(f"/systems/{operator.id}/data")

    assert f"columns-{clear['id']}" not in shown
    assert f"columns-{ambiguous['id']}" in shown
    assert "rider-77" not in shown


def test_a_file_is_kept_to_be_corrected_for_a_day_only(evening, town, dispatcher):
    result = send(dispatcher, town, "stations", table("id,name,qq", "A,Elm,20"))
    own = "SELECT count(*) FROM upload_chunks JOIN imports ON import_pk = pk WHERE id = :id"
    kept = []

    for hours in (23, 25):
        with evening.backend.database.write() as connection:
            imports.prune_uploads(connection, abandoned_before=now() + hours * HOUR)
        kept.append(evening.sql(own, id=result["id"])[0][0])

    assert kept == [1, 0]
    assert correct(dispatcher, town, result, "rack_id").status_code == 409
