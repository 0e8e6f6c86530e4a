"""Feed the compiled splitter and scanners random bytes, with Numba's bounds checks on.

Run as `python -m tests.ingest.fuzzing ROUNDS` with `NUMBA_BOUNDSCHECK=1` and a `NUMBA_CACHE_DIR`
of its own, since cached machine code has no checks.
"""

import csv
import io
import random
import sys

import numpy as np
import polars as pl

from rackstock.ingest.formats.tokenizer import SEPARATOR, split
from rackstock.ingest.stamps import scanning

CSV_PIECES = [
    b'"',
    b'"',
    b'""',
    b",",
    b",",
    b";",
    b"\n",
    b"\r",
    b"\r\n",
    b" ",
    b"a",
    b"7",
    b"\0",
    b"\xff",
]
STAMP_PIECES = [*"0123456789::--//.,+ TtZzapmUC\né", "2024", "12", "59", "UT", "123456789", " PM"]
STAMPS = ["2024-07-14 08:05:09.123+02:00", "7/14/24 8:05 PM", "08:05:09 UTC", "1.2.2024 1:00-0330"]


def fuzz_splitter(chance):
    data = b"".join(chance.choices(CSV_PIECES, k=chance.randint(0, 40))) + b"\n"
    wanted = np.array([chance.random() < 0.7 for _ in range(chance.randint(1, 45))])
    stop = chance.choice([len(data), chance.randint(-2, len(data))])

    rows = split(data, stop, 1, chance.choice(",;"), wanted)

    assert rows.text.count(b"\n") == len(rows.line), data
    assert stop <= rows.bytes_used <= len(data), data
    assert (rows.filled <= rows.cells).all(), data


def compare_splitter_with_csv(chance):
    def cell():
        return "x" + "".join(chance.choices('ab,;" ', k=chance.randint(0, 5))) + "y"

    table, text = [[cell() for _ in range(3)] for _ in range(3)], io.StringIO()
    csv.writer(text).writerows(table)
    data = text.getvalue().encode()

    lines = split(data, len(data), 1, ",", np.ones(3, bool)).text.decode().split("\n")

    assert [line.split(SEPARATOR)[:-1] for line in lines[:-1]] == table


def fuzz_scanners(chance):
    def cell():
        start = chance.choice(STAMPS)[: chance.randint(0, 30)]
        return start + "".join(chance.choices(STAMP_PIECES, k=chance.choice([0, 0, 1, 2, 8])))

    cells = pl.Series([chance.choice([cell(), cell(), None]) for _ in range(3)], dtype=pl.String)

    parts, keys = scanning.scan_stamps(cells), scanning.hash_ids(cells)

    # A cell's reading never depends on its neighbours.
    assert (scanning.scan_stamps(cells.reverse())[:, ::-1] == parts).all(), cells
    assert ((keys == 0) == (cells.fill_null("") == "").to_numpy()).all(), cells


def assert_bounds_are_checked():
    try:
        split(b"no line break", 5, 1, ",", np.ones(1, bool))
    except IndexError:
        return
    raise SystemExit("Numba's bounds checks are off.")


def main(rounds):
    assert_bounds_are_checked()
    for seed in range(rounds):
        chance = random.Random(seed)
        for _ in range(10):
            fuzz_splitter(chance)
        compare_splitter_with_csv(chance)
        fuzz_scanners(chance)


if __name__ == "__main__":
    main(int(sys.argv[1]))
