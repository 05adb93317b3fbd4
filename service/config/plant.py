"""A plant as the rest of the service sees it: validated, expanded and converted."""

from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from models.diagnosis.exchanger import Exchanger
from service.config.alarms import AlarmRules, Notification
from service.config.outputs import Outputs
from service.config.sources import Address, Source


@dataclass(frozen=True, slots=True)
class Signal:
    """One measurement of an exchanger. Its stored value is `raw * factor + offset`, in `unit`."""

    key: str  # "<exchanger id>/<signal name>", as connectors carry it
    name: str
    unit: str  # degC, m3/h (t/h from a mass meter), kW, kWh or kPa
    factor: float
    offset: float
    address: Address | None  # where it is read live
    column: str | None  # its column or tag in a history file
    copy_of: str | None = None  # the key of the other stage's signal that it repeats


@dataclass(frozen=True)
class Monitored:
    """An exchanger of the plant file."""

    id: str
    name: str
    substation: str  # may be empty
    latitude: float | None
    longitude: float | None
    signals: Mapping[str, Signal]  # by name
    model: Exchanger
    alarms: AlarmRules


@dataclass(frozen=True)
class Plant:
    """Everything that a plant file says."""

    timezone: ZoneInfo
    diagnose_every_s: float
    currency: str
    sources: Mapping[str, Source]
    exchangers: Mapping[str, Monitored]  # by id
    notifications: tuple[Notification, ...]
    outputs: Outputs
    spool_mb: float  # the most that readings may take on disk while the database is down
    keep_readings_days: int | None  # None: for ever
    dask_address: str | None
