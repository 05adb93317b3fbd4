"""The readings of a simulated exchanger, as a function of time alone.

Nothing is remembered and nothing is drawn from a generator, so history, live values and a
later run all lie on the same curves.
"""

from dataclasses import dataclass
from zlib import crc32

import numpy as np

from models.arrays import Array
from models.physics.datasheet import equivalent_pack
from models.physics.deposit import Fouling
from models.physics.fluid import WATER
from models.physics.pack import Pack
from models.physics.rating import OperatingPoint, rate
from service.config.plant import Monitored, Plant
from service.config.units import TO_SI
from service.demo.stories import STORIES, Story

DAY_S = 86_400
TAP_WATER_C = 55.0
# Tap water drawn in each second hour from midnight on, as a share of the evening peak.
_DRAW = (0.22, 0.12, 0.14, 0.55, 0.8, 0.55, 0.5, 0.48, 0.55, 0.8, 1.0, 0.65)


@dataclass(frozen=True)
class Simulated:
    """An exchanger of the plant file, with the truth about it."""

    exchanger: Monitored
    story: Story
    pack: Pack
    began: float  # the midnight at which its history starts, in seconds since 1970

    def readings(self, time: Array) -> dict[str, Array]:
        """Return what each of its sensors shows, in the stored units."""
        second = time - self.began
        day = second / DAY_S
        true = self._true_values(day)
        true["hot_flow"] = true["hot_flow"] * (1 + self.story.meter_error(day))
        return {
            name: _measured(true[name] / TO_SI[signal.unit], signal.unit, signal.key, second)
            for name, signal in self.exchanger.signals.items()
        }

    def _true_values(self, day: Array) -> dict[str, Array]:
        model, story, name = self.exchanger.model, self.story, self.exchanger.id
        conductivity = model.deposit_conductivity or Fouling.conductivity
        fouling = Fouling(story.scale(day), conductivity, blocked=story.blocked(day))
        frost = _frost(day)
        hot_in = 66 + 44 * frost + _wander(day, 0.2, f"{name} supply")
        demand = _tap_water if model.service == "dhw" else _radiators
        cold_in, setpoint, cold_flow = demand(story.load, day, frost, name)

        # The valve opens until the outlet is at its setpoint, as far as it can, and hunts a little.
        widest = story.load / (WATER.heat_capacity(50) * 25)
        shut, open_ = np.full_like(day, widest / 100), np.full_like(day, widest)
        for _ in range(10):
            hot_flow = np.sqrt(shut * open_)
            point = OperatingPoint(hot_in, cold_in, hot_flow, cold_flow)
            too_cold = rate(self.pack, point, fouling, story.k_factor).cold_out < setpoint
            shut, open_ = np.where(too_cold, hot_flow, shut), np.where(too_cold, open_, hot_flow)
        hot_flow = np.sqrt(shut * open_) * (1 + 0.015 * _wander(day, 0.01, f"{name} valve"))

        point = OperatingPoint(hot_in, cold_in, hot_flow, cold_flow)
        rating = rate(self.pack, point, fouling, story.k_factor)
        return {
            "hot_in": hot_in,
            "hot_out": rating.hot_out,
            "cold_in": cold_in,
            "cold_out": rating.cold_out,
            "hot_flow": hot_flow / WATER.density(rating.hot_out),
            "cold_flow": cold_flow / WATER.density(cold_in),
            "cold_dp": rating.cold_dp,
        }


def simulate(plant: Plant, began: float) -> list[Simulated]:
    """Return the demo's exchangers in a plant."""
    fleet = []
    for name, story in STORIES.items():
        model = plant.exchangers[story.twin or name].model
        pack = equivalent_pack(model.datasheet) if model.datasheet else model.pack
        assert pack, f"{name} needs a twin that is described"
        fleet.append(Simulated(plant.exchangers[name], story, pack, began))
    return fleet


def _frost(day: Array) -> Array:
    """Return the heating load as a share of its peak. In the demo it is always winter."""
    night = np.cos(2 * np.pi * (day - 5 / 24))
    return np.clip(0.5 + 0.17 * _wander(day, 11, "weather") + 0.06 * night, 0.15, 1)


def _tap_water(load: float, day: Array, _: Array, name: str) -> tuple[Array, Array, Array]:
    """Return the cold inlet, the setpoint and the cold flow."""
    cold_in = 7 + 1.2 * _wander(day, 40, "mains")
    usual = np.interp(day, np.arange(len(_DRAW)) / len(_DRAW), _DRAW, period=1)
    draw = usual * np.exp(0.12 * _wander(day, 0.07, f"{name} taps"))
    flow = load * draw / (WATER.heat_capacity(30) * (TAP_WATER_C - cold_in))
    return cold_in, np.full_like(day, TAP_WATER_C), flow


def _radiators(load: float, day: Array, frost: Array, name: str) -> tuple[Array, Array, Array]:
    """Return the same along a 72/48 °C heating curve, with radiator valves that move a little."""
    mean = 20 + 40 * frost**0.77
    cooling = 24 / (1 + 0.06 * _wander(day, 0.6, f"{name} radiators"))
    flow = load / (WATER.heat_capacity(50) * cooling)
    return mean - cooling * frost / 2, mean + cooling * frost / 2, flow


def _measured(value: Array, unit: str, key: str, second: Array) -> Array:
    """Add a sensor's own bias, its noise and its rounding."""
    bias, noise = _scatter(np.zeros(1), key), _scatter(second, key)
    if unit == "degC":
        return np.round(value + 0.1 * bias + 0.06 * noise, 1)
    return np.round(value * (1 + 0.008 * bias + 0.006 * noise), 3)


def _wander(day: Array, period: float, seed: str) -> Array:
    """Return a smooth curve of about ±1 that turns on the scale of `period` and never repeats."""
    periods = period * np.sqrt([[0.13], [0.5], [1.3], [7.0]])
    phases = np.pi * _scatter(np.arange(len(periods), dtype=float), seed)
    curve: Array = np.sin(2 * np.pi * day / periods + phases[:, None]).sum(axis=0) / 2
    return curve


def _scatter(whole: Array, seed: str) -> Array:
    """Return an even scatter between −1 and 1: the SplitMix64 hash of each whole number."""
    bits = (whole.astype(np.uint64) + np.uint64(crc32(seed.encode()) << 32)) * 0x9E3779B97F4A7C15
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> shift)) * factor
    return bits.astype(np.float64) / 2.0**63 - 1
