import subprocess
import sys

import pytest

from rackstock.ingest.matching import LabelMatch, Matcher, RackNames
from rackstock.ingest.records import Label

MATCHER = Matcher(
    [
        RackNames("ab-12", "Côte-Vertu", ("6001.05", "72")),
        RackNames("5905.10", "Elm St"),
        RackNames("007", "Oak St", ("40", "shared")),
        RackNames("40", "Ash St", ("shared",)),
        RackNames("8.10", "Twin"),
        RackNames("8.1", "Twin"),
        RackNames("31252", None),
    ]
)


@pytest.mark.parametrize(
    ("label", "match"),
    [
        (Label("ab-12"), LabelMatch("ab-12", "id")),
        (Label("6001.05"), LabelMatch("ab-12", "alias")),
        (Label("5905.1"), LabelMatch("5905.10", "repaired")),
        (Label("72.0"), LabelMatch("ab-12", "repaired")),
        (Label("7"), LabelMatch("007", "repaired")),
        (Label("31,252"), LabelMatch("31252", "repaired")),
        (Label("", " CO\u0302TE-vertu"), LabelMatch("ab-12", "name")),
        (Label("Elm  St"), LabelMatch("5905.10", "name")),
        (Label("99", "Elm St"), LabelMatch("5905.10", "name")),
        (Label("99"), None),
        (Label("70"), None),
        (Label("", "Twin"), None),
    ],
)
def test_ways_to_match(label, match):
    assert MATCHER.match(label) == match


def test_a_known_id_is_never_repaired_and_a_repair_must_be_the_only_one():
    assert MATCHER.match(Label("8.1")) == LabelMatch("8.1", "id")
    assert MATCHER.match(Label("8.100")) is None


def test_a_repair_gives_way_to_a_name_that_says_otherwise():
    assert MATCHER.match(Label("7", "Elm St")) == LabelMatch("5905.10", "name")


def test_the_name_settles_between_an_id_and_another_racks_alias():
    assert MATCHER.match(Label("40")) == LabelMatch("40", "id")
    assert MATCHER.match(Label("40", "Elm St")) == LabelMatch("40", "id")
    assert MATCHER.match(Label("40", "Oak St")) == LabelMatch("007", "alias")


def test_the_name_settles_a_shared_alias():
    assert MATCHER.match(Label("shared")) is None
    assert MATCHER.match(Label("shared", "Ash St")) == LabelMatch("40", "alias")


def test_what_the_api_imports_loads_neither_polars_nor_numba():
    code = (
        "import sys, rackstock.ingest.matching, rackstock.ingest.gbfs;"
        "print(sorted({'polars', 'numba'} & set(sys.modules)))"
    )

    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
