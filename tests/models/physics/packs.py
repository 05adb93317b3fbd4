"""The packs of the papers, and random ones."""

from hypothesis import strategies as st

from models.physics.correlations import Arsenyeva, Corrugation, Martin, PowerLaw
from models.physics.deposit import Fouling
from models.physics.fluid import WATER, Fluid
from models.physics.pack import SIDES, Channels, Pack, Ports
from models.physics.plates import NAMED_CHANNELS, Plate
from models.physics.rating import OperatingPoint

STEEL = 0.5e-3 / 16
M6, HARD = NAMED_CHANNELS["M6-H"]
MEDIUM = NAMED_CHANNELS["M6-M"][1]
SOFT = NAMED_CHANNELS["mesh-B"][1]
FLAT = PowerLaw(c=0.023, n=0.8, b=0.12, m=0)

FLAT_PACK = Pack(
    Plate(0.14, 0.7, 0.2, 2e-3), (Channels("flat", FLAT, 23, 23),), STEEL, Ports(0.066)
)
FLAT_POINT = OperatingPoint(70, 5, 5.1, 1.45)
MIXED_PACK = Pack(M6, (Channels("H", HARD, 9, 9), Channels("M", MEDIUM, 10, 10)), STEEL)
MIXED_POINT = OperatingPoint(70, 5, 2.99, 2.393)
HARD_PACK = Pack(M6, (Channels("H", HARD, 20, 20),), STEEL)

corrugations = st.builds(Corrugation, st.floats(25, 65), st.floats(0.4, 0.7))
correlations = (
    st.sampled_from([HARD, MEDIUM, SOFT, FLAT])
    | st.builds(Martin, corrugations)
    | st.builds(Arsenyeva, corrugations)
)
ports = st.none() | st.builds(Ports, st.floats(0.06, 0.2), st.sampled_from("UZ"))


@st.composite
def cases(draw):
    """A pack, a point from 5 % to 200 % of a usual load, and a fouling."""
    runs = []
    for name in "xy"[: draw(st.integers(1, 2))]:
        count = draw(st.integers(1, 20))
        runs.append(Channels(name, draw(correlations), count, count + draw(st.integers(0, 2))))
    pack = Pack(M6, tuple(runs), STEEL, draw(ports), draw(st.integers(1, 3)))
    flows = [pack.count(side) * draw(st.floats(0.01, 0.4)) for side in SIDES]
    cold_fluid = draw(st.sampled_from([WATER, WATER, Fluid("propylene_glycol", 0.35)]))
    inlets = draw(st.floats(55, 150)), draw(st.floats(2, 50))
    scale, side = draw(st.floats(0, 0.6e-3)), draw(st.sampled_from(SIDES))
    fouling = Fouling(scale, draw(st.floats(0.5, 2.2)), side, draw(st.sampled_from([0, 0, 0.2])))
    return pack, OperatingPoint(*inlets, *flows, WATER, cold_fluid), fouling
