"""Channels whose constants are published, by name."""

from dataclasses import dataclass

from models.physics.correlations import PowerLaw


@dataclass(frozen=True)
class Plate:
    """The size of one plate, and of the channel beside it."""

    area: float  # [m²] that transfers heat
    length: float  # [m] of the flow path
    width: float  # [m]
    gap: float  # [m] when clean


_M6 = Plate(area=0.15, length=0.694, width=0.216, gap=2e-3)
_MESH = Plate(area=0.446, length=0.693, width=0.00052 / 2.3e-3, gap=2.3e-3)

NAMED_CHANNELS: dict[str, tuple[Plate, PowerLaw]] = {
    # Alfa Laval M6, with its hard and its medium channel
    "M6-H": (_M6, PowerLaw(c=0.253, n=0.656, b=2.483, m=0.002)),
    "M6-M": (_M6, PowerLaw(c=0.202, n=0.676, b=2.736, m=0.12)),
    # A mesh-flow plate: hard, mixed and soft
    "mesh-A": (_MESH, PowerLaw(c=0.416, n=0.6338, b=5.6107, m=0.1124)),
    "mesh-AB": (_MESH, PowerLaw(c=0.233, n=0.66, b=1.003485, m=0.0633)),
    "mesh-B": (_MESH, PowerLaw(c=0.110, n=0.7068, b=0.40776, m=0.033)),
}
