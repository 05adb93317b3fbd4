"""The signals that an exchanger can have, and the form in which their readings arrive."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from models.arrays import Array

Quantity = Literal["temperature", "flow", "power", "energy", "dp"]

QUANTITIES: Mapping[str, Quantity] = {
    "hot_in": "temperature",
    "hot_out": "temperature",
    "cold_in": "temperature",
    "cold_out": "temperature",
    "hot_flow": "flow",
    "cold_flow": "flow",
    "hot_power": "power",
    "cold_power": "power",
    "hot_energy": "energy",
    "cold_energy": "energy",
    "hot_dp": "dp",
    "cold_dp": "dp",
    # Hot water that returns from the building and joins after the cold thermometer and meter.
    "recirculation_temp": "temperature",
    "recirculation_flow": "flow",
    # The two streams that mix into the hot inlet of a two-stage scheme's first stage.
    "second_stage_out": "temperature",
    "second_stage_flow": "flow",
    "heating_return": "temperature",
    "heating_flow": "flow",
}


class Series(NamedTuple):
    """The good readings of one signal: ascending epoch seconds, and values in SI units and °C."""

    time: Array
    value: Array
