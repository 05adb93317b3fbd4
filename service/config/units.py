"""Units as the trade writes them, and the one unit in which each quantity is stored."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from service.config.problems import did_you_mean

CALORIE = 4.1868  # [J] the International Table's, which heat meters use
GALLON = 3.785411784e-3  # [m³] the US gallon
GRAVITY = 9.80665  # [m/s²]

# From a stored unit to what the models take: °C, m³/s, kg/s, W, J and Pa.
TO_SI: Mapping[str, float] = {
    "degC": 1.0,
    "m3/h": 1 / 3600,
    "t/h": 1000 / 3600,
    "kW": 1e3,
    "kWh": 3.6e6,
    "kPa": 1e3,
}


@dataclass(frozen=True)
class Unit:
    """A value in this unit is stored as `value * factor + offset`, in the unit `stored`."""

    stored: str
    factor: float
    offset: float = 0.0


UNITS: Mapping[str, Unit] = {
    "degC": Unit("degC", 1),
    "K": Unit("degC", 1, -273.15),
    "degF": Unit("degC", 5 / 9, -32 * 5 / 9),
    "m3/h": Unit("m3/h", 1),
    "m3/s": Unit("m3/h", 3600),
    "l/h": Unit("m3/h", 1e-3),
    "l/min": Unit("m3/h", 60e-3),
    "l/s": Unit("m3/h", 3.6),
    "gpm": Unit("m3/h", GALLON * 60),
    "t/h": Unit("t/h", 1),
    "kg/h": Unit("t/h", 1e-3),
    "kg/s": Unit("t/h", 3.6),
    "W": Unit("kW", 1e-3),
    "kW": Unit("kW", 1),
    "MW": Unit("kW", 1e3),
    "GJ/h": Unit("kW", 1e6 / 3600),
    "Mcal/h": Unit("kW", CALORIE * 1e3 / 3600),
    "Gcal/h": Unit("kW", CALORIE * 1e6 / 3600),
    "Wh": Unit("kWh", 1e-3),
    "kWh": Unit("kWh", 1),
    "MWh": Unit("kWh", 1e3),
    "MJ": Unit("kWh", 1e3 / 3600),
    "GJ": Unit("kWh", 1e6 / 3600),
    "Mcal": Unit("kWh", CALORIE * 1e3 / 3600),
    "Gcal": Unit("kWh", CALORIE * 1e6 / 3600),
    "Pa": Unit("kPa", 1e-3),
    "kPa": Unit("kPa", 1),
    "MPa": Unit("kPa", 1e3),
    "mbar": Unit("kPa", 0.1),
    "bar": Unit("kPa", 100),
    "psi": Unit("kPa", 0.45359237 * GRAVITY / 0.0254**2 / 1e3),
    "kgf/cm2": Unit("kPa", GRAVITY * 10),
    "mH2O": Unit("kPa", GRAVITY),
}

# What each stored unit measures, by the names of `models.diagnosis.signals.QUANTITIES`.
QUANTITY_OF: Mapping[str, str] = {
    "degC": "temperature",
    "m3/h": "flow",
    "t/h": "flow",
    "kW": "power",
    "kWh": "energy",
    "kPa": "dp",
}

_IN_WORDS = {
    "temperature": "a temperature",
    "flow": "a flow",
    "power": "a power",
    "energy": "an energy",
    "dp": "a pressure",
}

# Letter case, spaces and raised digits need no entry. The Cyrillic С of "°С" does.
_SPELLINGS = {
    "degC": "°C C oC Celsius °С С град градС",
    "K": "Kelvin К",
    "degF": "°F F Fahrenheit",
    "m3/h": "m3/hr m3h cbm/h м3/ч м3/час куб.м/ч",
    "m3/s": "м3/с",
    "l/h": "l/hr lph л/ч",
    "l/min": "lpm л/мин",
    "l/s": "l/sec lps л/с",
    "gpm": "gal/min USgpm",
    "t/h": "t/hr т/ч т/час",
    "kg/h": "кг/ч",
    "kg/s": "кг/с",
    "W": "Вт",
    "kW": "кВт",
    "MW": "МВт",
    "GJ/h": "ГДж/ч",
    "Mcal/h": "Мкал/ч",
    "Gcal/h": "Gcal/hr Гкал/ч Гкал/час",
    "Wh": "Втч",
    "kWh": "кВтч",
    "MWh": "МВтч",
    "MJ": "МДж",
    "GJ": "ГДж",
    "Mcal": "Мкал",
    "Gcal": "Гкал",
    "Pa": "Па",
    "kPa": "кПа",
    "MPa": "МПа",
    "mbar": "мбар",
    "bar": "бар",
    "kgf/cm2": "kg/cm2 кгс/см2 кг/см2",
    "mH2O": "mWC mWS mWG м.вод.ст.",
}

# Totals that a meter also offers, and the rate that was probably meant.
_TOTALS = {
    "m3": ("a volume", "m3/h"),
    "м3": ("a volume", "m3/h"),
    "l": ("a volume", "l/h"),
    "t": ("a mass", "t/h"),
    "kg": ("a mass", "kg/s"),
}
_RATE_OF = {"Wh": "W", "kWh": "kW", "MWh": "MW", "GJ": "GJ/h", "Mcal": "Mcal/h", "Gcal": "Gcal/h"}
_COUNTERPART = _RATE_OF | {rate: total for total, rate in _RATE_OF.items()}


def _folded(text: str) -> str:
    """No plant meters in milliwatts or millipascals, so letter case tells nothing."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).casefold()
    return "".join(c for c in text if not c.isspace() and c not in "^·⋅*.")


_NAMES = {
    _folded(spelling): name
    for name in UNITS
    for spelling in (name, *_SPELLINGS.get(name, "").split())
}


def unit_name(text: str) -> str | None:
    """Return the key of `UNITS` that `text` spells, if any."""
    return text if text in UNITS else _NAMES.get(_folded(text))


def parse_unit(text: str, quantity: str) -> Unit:
    """Return the unit that `text` spells, or raise a `ValueError` unless it fits `quantity`."""
    name = unit_name(text)
    if name and QUANTITY_OF[UNITS[name].stored] == quantity:
        return UNITS[name]
    fitting = [other for other, unit in UNITS.items() if QUANTITY_OF[unit.stored] == quantity]
    if name:
        measures, meant = _IN_WORDS[QUANTITY_OF[UNITS[name].stored]], _COUNTERPART.get(name)
    elif _folded(text) in _TOTALS:
        measures, meant = _TOTALS[_folded(text)]
    else:
        raise ValueError(f'unit "{text:.40}" is not known. {did_you_mean(text, fitting)}')
    remedy = f'Did you mean "{meant}"?' if meant in fitting else did_you_mean("", fitting)
    raise ValueError(f'unit "{text:.40}" is {measures}, not {_IN_WORDS[quantity]}. {remedy}')
