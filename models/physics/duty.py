"""A duty: so much heat between four temperatures."""

from dataclasses import dataclass

from models.physics.counterflow import log_mean
from models.physics.fluid import WATER, Fluid
from models.physics.rating import OperatingPoint


class ImpossibleTemperatures(ValueError):
    """No exchanger of any size gives these temperatures."""


@dataclass(frozen=True)
class Duty:
    """A duty that counterflow can do. Temperatures are in °C."""

    power: float  # [W]
    hot_in: float
    hot_out: float
    cold_in: float
    cold_out: float
    hot_fluid: Fluid = WATER
    cold_fluid: Fluid = WATER

    def __post_init__(self) -> None:
        for warmer, cooler, rule in (
            ("hot_in", "hot_out", "the hot side must cool down"),
            ("cold_out", "cold_in", "the cold side must warm up"),
            ("hot_in", "cold_out", "no exchanger can heat to the temperature of its supply"),
            ("hot_out", "cold_in", "no exchanger can cool to the temperature of its coolant"),
        ):
            high, low = getattr(self, warmer), getattr(self, cooler)
            if not high > low:
                raise ImpossibleTemperatures(
                    f"the duty cannot be met: {warmer} ({high:g} °C) is not above {cooler} "
                    f"({low:g} °C), and {rule}. Check the four temperatures."
                )

    @property
    def lmtd(self) -> float:
        return log_mean(self.hot_in - self.cold_out, self.hot_out - self.cold_in)

    @property
    def point(self) -> OperatingPoint:
        """The inlets, with the flows that the duty implies."""
        return OperatingPoint(
            self.hot_in,
            self.cold_in,
            flow_carrying(self.power, self.hot_fluid, self.hot_in, self.hot_out),
            flow_carrying(self.power, self.cold_fluid, self.cold_out, self.cold_in),
            self.hot_fluid,
            self.cold_fluid,
        )


def flow_carrying(power: float, fluid: Fluid, warm: float, cool: float) -> float:
    """Return the flow [kg/s] that carries `power` [W] between two temperatures."""
    return power / (float(fluid.heat_capacity((warm + cool) / 2)) * (warm - cool))
