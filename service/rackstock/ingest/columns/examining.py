"""Check what the headings suggest against the values, and find what they leave out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from rackstock.ingest.columns import doubts, guesses, samples
from rackstock.ingest.columns.counting.finding import StockFinder
from rackstock.ingest.columns.counting.leanings import Role, words_of
from rackstock.ingest.columns.counting.stock import MEANINGS, Parts, Stock
from rackstock.ingest.columns.places import is_longitude_first
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.columns.shapes import BIKE_KINDS, FEED_STAMPS
from rackstock.ingest.columns.sheets import Sheet
from rackstock.ingest.columns.survey import Survey
from rackstock.ingest.vocabulary import UNKNOWN_WORD

_TIMES = ("time", *FEED_STAMPS)


def has_stock(sheet: Sheet) -> bool:
    """Whether the sheet's rows describe racks, and so may count their bikes and docks."""
    return "bikes" in sheet.shape.by_values


def with_headed_stock(sheet: Sheet) -> Sheet:
    """The sheet with the counts that its headings alone suggest. This reads no further rows."""
    if not has_stock(sheet):
        return sheet
    examiner = _Examiner(sheet)
    examiner.take_stock(examiner.stock_finder().by_headings())
    return replace(sheet, columns=examiner.found)


def examined(sheet: Sheet) -> Sheet:
    """A sheet that has the meanings of its shape's rules, with all that its values add."""
    examiner = _Examiner(sheet)
    if has_stock(sheet):
        examiner.examine()
    return examiner.result()


class _Examiner:
    """Never overrules a meaning that the caller has named or switched off."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._survey = Survey(sheet.table, sheet.header, sheet.all_columns)
        self._guessed: list[str] = []
        self._stock = Stock()
        self.found = dict(sheet.columns)

    @property
    def _free(self) -> list[Column]:
        taken = set(self.found.values())
        return [column for column in self._sheet.all_columns if column not in taken]

    def examine(self) -> None:
        if self._sheet.kind == "status":
            self._find_time()
            has_flags = self._has("renting", "returning")
            self._take(guesses.states(self._free, has_flags=has_flags), quietly=True)
        elif not self._has("lat", "lon", "position"):
            self._find_place()
        if keys := self._rack_keys():
            self._take(guesses.rack(keys, self._survey))
        rack = self._first("rack_id", "name")
        is_listed_once = (
            rack and "time" in self._guessed and len(set(rack.values)) == len(rack.values) > 1
        )
        if is_listed_once and not guesses.is_one_poll(self.found["time"]):
            self._drop("time", "date")
        finder = self.stock_finder()
        headed = finder.by_headings()
        if finder.candidates and rack and rack.cells:
            self._stock = finder.by_numbers(self._survey.laws(finder.candidates, rack))
        else:
            self._stock = headed
        self.take_stock(self._stock)
        self._guessed += [
            meaning
            for meaning, column in self._stock.columns().items()
            if self.found.get(meaning) is column
            and meaning not in self._sheet.chosen
            and (UNKNOWN_WORD in words_of(column) or headed.columns().get(meaning) is not column)
        ]

    def stock_finder(self) -> StockFinder:
        given: dict[Role, Parts] = {
            role: tuple(self.found[meaning] for meaning in meanings if meaning in self.found)
            for role, meanings in MEANINGS.items()
            if meanings[0] in self._sheet.chosen
            or (role == "bikes" and set(BIKE_KINDS) <= self._sheet.chosen)
        }
        # One kind that the caller names still leaves the other to be found.
        named = [self.found[m] for m in BIKE_KINDS if m in self.found and "bikes" not in given]
        return StockFinder([*named, *self._free], given, is_list=self._sheet.kind == "stations")

    def take_stock(self, stock: Stock) -> None:
        if self._sheet.kind == "stations":
            # A list needs bikes and free docks only to add them up, for want of a capacity.
            parts = stock.undecided or (stock.bikes and stock.docks and stock.bikes + stock.docks)
            adds_up = parts and not stock.capacity and "capacity" not in self._sheet.chosen
            if stock.undecided and adds_up:
                stock = Stock(stock.undecided[:1], stock.undecided[1:])
            elif not adds_up:
                stock = Stock(capacity=stock.capacity)
        free = self._free
        self._take({m: c for m, c in stock.columns().items() if c in free}, quietly=True)

    def result(self) -> Sheet:
        positions = (m for m in self.found if m.endswith("position"))
        flipped = {
            m for m in positions if is_longitude_first([self.found[m]], self._sheet.options)
        }
        sheet = replace(self._sheet, columns=self.found, longitude_first=frozenset(flipped))
        return doubts.with_doubts(sheet, self._guessed, self._stock)

    def _find_time(self) -> None:
        time = self.found.get("time")
        is_dated = time is not None and time.time_kind == "date"
        if not is_dated:
            self._drop("hour", "minute")
        if time and time.time_kind == "clock" and not self._has("date"):
            dates = [c for c in self._free if samples.times(c) and c.time_kind != "clock"]
            self._take(dict(zip(["date"], dates, strict=False)))
        elif time and is_dated and not self._has("hour") and "time" not in self._sheet.chosen:
            if better := guesses.time([time, *self._free]):
                self._drop("time")
                self._take(better)
        elif not self._has(*_TIMES):
            self._take(guesses.time(self._free))

    def _find_place(self) -> None:
        pair = guesses.place(self._free)
        if pair and is_longitude_first(list(pair.values()), self._sheet.options):
            pair = {"lat": pair["lon"], "lon": pair["lat"]}
        self._take(pair)

    def _rack_keys(self) -> list[Column]:
        """The columns that could name the rack, if no heading does so beyond doubt."""
        rack = self.found.get("rack_id")
        name = self.found.get("name")
        if (rack and name) or "rack_id" in self._sheet.chosen:
            return []
        if rack and (rack.concepts & {"station", "terminal"} or not samples.distinct(rack)):
            return []
        when = [column for column in (self._first(*_TIMES), self._first("date")) if column]
        is_log = self._sheet.kind == "status"
        when = when if is_log else []
        keys = guesses.rack_keys(self._free, when, self._survey)
        if name:
            # Names will do, unless two racks share one.
            told_apart = self._survey.codes(name, *when).max()
            return [
                key
                for key in keys
                if self._survey.codes(key, *when).max() > told_apart and self._is_id_of(key, name)
            ]
        if not rack:
            return keys
        # A plain `id` that never repeats, beside a column that does so as racks do, is the row's.
        ids = self._survey.codes(rack).max() + 1
        repeating = [key for key in keys if 2 < 2 * (self._survey.codes(key).max() + 1) <= ids]
        if repeating and ids == len(self._survey.cells(rack)):
            self._drop("rack_id")
            return repeating
        return []

    def _is_id_of(self, key: Column, name: Column) -> bool:
        """Whether each value of `key` has one name, and few names have several."""
        keys, names, pairs = (
            self._survey.codes(*some).max() + 1 for some in ([key], [name], [key, name])
        )
        return bool(pairs == keys <= 1.5 * names)

    def _has(self, *meanings: str) -> bool:
        return any(meaning in self.found for meaning in meanings)

    def _first(self, *meanings: str) -> Column | None:
        return next((self.found[meaning] for meaning in meanings if meaning in self.found), None)

    def _take(self, columns: Mapping[str, Column], *, quietly: bool = False) -> None:
        for meaning in _except(columns, {*self._sheet.chosen, *self.found}):
            self.found[meaning] = columns[meaning]
            self._guessed += [] if quietly else [meaning]

    def _drop(self, *meanings: str) -> None:
        for meaning in _except(meanings, self._sheet.chosen):
            self.found.pop(meaning, None)
            self._guessed = _except(self._guessed, [meaning])


def _except(meanings: Iterable[str], excepted: Iterable[str]) -> list[str]:
    return [meaning for meaning in meanings if meaning not in set(excepted)]
