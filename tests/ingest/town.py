"""Made-up racks with consistent counts, as rows with every field that a file might have."""

import csv
import io
import random
from datetime import datetime, timedelta

_STREETS = ["Elm", "Oak", "Ash", "Mill", "Quay", "Park", "Hill", "Lake"]


def town(seed, racks, polls):
    """A row for each rack at each poll, in order of time."""
    chance, rows = random.Random(seed), []
    sizes = [chance.randint(10, 40) for _ in range(racks)]
    kinds = [[chance.randint(0, size * 2 // 3), chance.randint(0, size // 3)] for size in sizes]
    for poll in range(polls):
        time = datetime(2024, 6, 3, 6) + timedelta(minutes=20 * poll)
        for rack, (size, own) in enumerate(zip(sizes, kinds, strict=True)):
            for kind in (0, 1):
                own[kind] = min(max(own[kind] + chance.randint(-2, 2), 0), size - own[1 - kind])
            rows.append(
                {
                    "row": len(rows) + 1,
                    "id": str(101 + 3 * rack),
                    "name": f"{_STREETS[rack % 8]} St & {rack // 8 + 1} Ave",
                    "lat": round(48.81 + rack * 0.00137, 5),
                    "lon": round(2.31 + rack * 7 % 31 * 0.00213, 5),
                    "time": str(time),
                    "date": str(time.date()),
                    "clock": str(time.time()),
                    "size": size,
                    "classic": own[0],
                    "electric": own[1],
                    "bikes": sum(own),
                    "free": size - sum(own),
                    "broken": int(rack % 3 == 0) + int(poll > 5 and rack % 4 == 0),
                }
            )
    return rows


def as_csv(headings, rows):
    text = io.StringIO()
    csv.writer(text).writerows([headings, *rows])
    return text.getvalue()
