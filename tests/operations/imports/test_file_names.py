"""An import keeps its file's name, however the file came."""

import rackstock
from tests.operating import Operator, ok, table

STATIONS = table("station_id,name,capacity", "quay,Quay,10")


def test_a_files_name_comes_from_the_query_a_form_or_the_client(site, tmp_path):
    site.run_jobs_in_background()
    city = Operator(site.http)
    form = {"file": ("C:\\exports\\from a form.csv", STATIONS)}
    (path := tmp_path / "bysykkel\tå.csv").write_bytes(STATIONS)

    city.load("stations", STATIONS)
    city.load("stations", STATIONS, file_name="exports/in the query.csv")
    ok(site.http.post(f"{city.path}/imports/stations", files=form, params={"wait": 120}))
    with rackstock.Client(str(site.http.base_url)) as client:
        client.import_file(city.id, "stations", path)

    names = [each["file_name"] for each in city.get("/imports")["items"]]
    assert names == ["bysykkel å.csv", "from a form.csv", "in the query.csv", None]
