"""A pack of plates: its geometry and its channels."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from models.physics.correlations import Correlation
from models.physics.plates import Plate

Side = Literal["hot", "cold"]
SIDES: tuple[Side, Side] = ("hot", "cold")


@dataclass(frozen=True)
class Channels:
    """A run of like channels, with how many of them each side has in one pass."""

    name: str
    correlation: Correlation
    hot: int
    cold: int

    def count(self, side: Side) -> int:
        return self.hot if side == "hot" else self.cold


@dataclass(frozen=True)
class Ports:
    """The holes through the pack that feed and drain the channels.

    Losses are in velocity heads of the port. U has inlet and outlet at one end of the pack, and
    Z at opposite ends.
    """

    diameter: float  # [m]
    connection: Literal["U", "Z"] = "U"
    tee_loss: float = 1.2  # between neighbouring channels: 0.7 dividing and 0.5 merging
    nozzle_loss: float = 0.0  # into and out of a pass


@dataclass(frozen=True)
class Pack:
    """A counterflow pack. Both sides make the same number of like passes."""

    plate: Plate
    channels: tuple[Channels, ...]  # of one pass, nearest the inlet first
    wall_resistance: float  # [m²·K/W] the plate's thickness over its conductivity
    ports: Ports | None = None  # None: the manifolds have no resistance
    passes: int = 1
    loss_factors: tuple[float, float] = (1.0, 1.0)  # calibrate the hot and cold channels' Δp

    def count(self, side: Side) -> int:
        """Return how many channels a side has in one pass."""
        return sum(run.count(side) for run in self.channels)

    def with_counts(self, counts: Iterable[tuple[int, int]]) -> "Pack":
        """Return the pack with other (hot, cold) counts a pass. Runs with none are dropped."""
        runs = (
            Channels(run.name, run.correlation, hot, cold)
            for run, (hot, cold) in zip(self.channels, counts, strict=True)
        )
        return replace(self, channels=tuple(run for run in runs if run.hot))

    def loss_factor(self, side: Side) -> float:
        return self.loss_factors[SIDES.index(side)]

    @property
    def gap(self) -> float:
        return self.plate.gap

    @cached_property
    def working_plates(self) -> int:
        """How many plates have the hot fluid on one face and the cold on the other."""
        hot, cold = self.passes * self.count("hot"), self.passes * self.count("cold")
        return min(hot + cold - 1, 2 * hot, 2 * cold)

    @property
    def area(self) -> float:
        """[m²] of the working plates."""
        return self.working_plates * self.plate.area

    def area_of(self, run: Channels) -> float:
        """Return the area [m²] that a run of channels has in one pass."""
        share = (run.hot + run.cold) / (self.count("hot") + self.count("cold"))
        return share * self.area / self.passes
