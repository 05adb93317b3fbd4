"""One channel, given its mass flow [kg/s] and its open gap [m]."""

from models.arrays import Array
from models.physics.correlations import Correlation
from models.physics.fluid import Properties
from models.physics.plates import Plate


def reynolds(plate: Plate, flow: Array, fluid: Properties) -> Array:
    """Return Re. A deposit leaves it unchanged: v rises as d = 2·gap falls."""
    return flow * (2 / plate.width / fluid.viscosity)


def velocity(plate: Plate, flow: Array, gap: Array, fluid: Properties) -> Array:
    """Return the mean velocity [m/s]."""
    return flow / (fluid.density * gap * plate.width)


def film_coefficient(
    plate: Plate,
    correlation: Correlation,
    flow: Array,
    gap: Array,
    fluid: Properties,
    wall_viscosity: Array | None = None,
) -> Array:
    """Return α [W/(m²·K)], corrected for the viscosity at the wall where that is given."""
    nusselt = correlation.nusselt(reynolds(plate, flow, fluid), fluid.prandtl)
    if wall_viscosity is not None:
        nusselt = nusselt * (fluid.viscosity / wall_viscosity) ** correlation.wall_exponent
    return nusselt * (fluid.conductivity / (2 * gap))


def resistance(
    plate: Plate, friction: Array, gap: Array, fluid: Properties, local_loss: Array | float = 0.0
) -> Array:
    """Return S = ξ/(2ρf²), so that Δp = S·G², with ξ = ζ·L/d + `local_loss`."""
    loss = friction * (plate.length / 2 / gap) + local_loss
    return loss * (0.5 / plate.width**2 / (fluid.density * gap**2))


def wall_shear(friction: Array, velocity: Array, fluid: Properties) -> Array:
    """Return τ = ζ·ρv²/8 [Pa]: the whole drag on the walls, form drag included."""
    return friction * fluid.density * velocity**2 / 8
