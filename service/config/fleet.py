"""Reads all exchangers of a plant, through their templates and the plant's defaults."""

from collections.abc import Iterable, Mapping
from typing import Any
from zoneinfo import ZoneInfo

from service.config.alarms import AlarmRules
from service.config.exchanger import DepositTable, ExchangerTable, build_exchanger, check_together
from service.config.folder import Entry
from service.config.pack import DatasheetTable, PackTable
from service.config.plant import Monitored
from service.config.prices import PricesTable
from service.config.problems import Problems, did_you_mean
from service.config.signals import SignalReader, Sources
from service.config.table import Table, check
from service.config.templates import Raw, expand, template_note
from service.config.two_stage import join_stages

# The tables that a whole fleet tends to have in common.
_SHARED: Mapping[str, type[Table]] = {
    "pack": PackTable,
    "datasheet": DatasheetTable,
    "deposit": DepositTable,
    "alarms": AlarmRules,
    "prices": PricesTable,
}


class FleetReader:
    """Turns `[[exchanger]]` tables into exchangers."""

    def __init__(
        self, timezone: ZoneInfo, sources: Sources, templates: Mapping[str, Raw], defaults: Raw
    ) -> None:
        self._timezone = timezone
        self._signals = SignalReader(sources)
        self._templates = templates
        self._defaults = defaults
        self._checked: dict[tuple[str, str], Table | None] = {}
        self._places: dict[str, Problems] = {}  # by id in lower case, for the wrong ones too
        self._second_stages: dict[str, str] = {}

    def read(self, entries: Iterable[Entry], problems: Problems) -> dict[str, Monitored]:
        """Return the sound exchangers by id, and note all that is wrong with the others."""
        read = (self._exchanger(entry, problems) for entry in entries)
        exchangers = {exchanger.id: exchanger for exchanger in read if exchanger}
        self._join_stages(exchangers)
        return exchangers

    def _exchanger(self, entry: Entry, problems: Problems) -> Monitored | None:
        own = {key: entry.value.get(key) for key in ("id", "name", "substation")}
        here = _at(entry, entry.value, problems)
        raw = expand(entry.value, self._defaults, self._templates, own, here)
        if raw is None:
            return None
        problems = _at(entry, raw, problems)
        found = len(problems)
        table = check(ExchangerTable, raw | self._shared_tables(raw, problems), problems)
        exchanger_id = table.id if table else str(raw.get("id", ""))
        first = self._places.setdefault(exchanger_id.casefold(), problems)
        if exchanger_id and first is not problems:
            problems.add("id", f"another exchanger in {first.file} has it too. Change one of them")
        check_together(raw, problems)
        signals = raw["signals"] if isinstance(raw.get("signals"), dict) else {}
        hold = table.hold_s if table else None
        sensors = {
            name: sensor
            for name, signal in signals.items()
            if name not in ExchangerTable.model_fields
            and (sensor := self._signals.read(exchanger_id, name, signal, hold, problems))
        }
        if table is None:
            return None
        if table.second_stage:
            self._second_stages[table.id] = table.second_stage
        exchanger = build_exchanger(table, sensors, self._timezone, problems)
        return exchanger if len(problems) == found else None

    def _shared_tables(self, raw: Raw, problems: Problems) -> dict[str, Table]:
        """Check equal tables once, and hold them once. Wrong ones are left to the whole's check."""
        tables = {}
        for key in _SHARED.keys() & raw.keys():
            written = (key, repr(raw[key]))
            if written not in self._checked:
                self._checked[written] = check(_SHARED[key], raw[key], Problems(problems.file))
            if table := self._checked[written]:
                tables[key] = table
        return tables

    def _join_stages(self, exchangers: dict[str, Monitored]) -> None:
        taken = set(self._second_stages)
        for first, second in self._second_stages.items():
            problems = self._places[first.casefold()]
            if second in taken:
                problems.add("second_stage", f'"{second}" is a stage already. Name another one')
            elif first in exchangers and second in exchangers:
                stages = join_stages(exchangers[first], exchangers[second], problems)
                exchangers[first], exchangers[second] = stages
            elif second not in exchangers and not self._is_wrong(second):
                remedy = did_you_mean(second, (other for other in exchangers if other != first))
                problems.add("second_stage", f'there is no exchanger "{second}". {remedy}')
            taken.add(second)

    def _is_wrong(self, exchanger_id: str) -> bool:
        """Tell an exchanger with problems of its own from one that is not there."""
        place = self._places.get(exchanger_id.casefold())
        return place is not None and place.place.startswith(f'exchanger "{exchanger_id}"')


def _at(entry: Entry, raw: Mapping[str, Any], problems: Problems) -> Problems:
    name = f'"{raw["id"]:.64}"' if isinstance(raw.get("id"), str) else f"number {entry.label}"
    return problems.at(f"exchanger {name}{template_note(entry.value)}", entry.file)
