"""An independent rating of a portless pack of one channel type, from `ht` and CoolProp."""

import atexit

from CoolProp import CoolProp
from ht import effectiveness_from_NTU

_STATE = CoolProp.AbstractState("IF97", "Water")
_GETTERS = {
    "D": _STATE.rhomass,
    "C": _STATE.cpmass,
    "L": _STATE.conductivity,
    "V": _STATE.viscosity,
}
atexit.register(globals().clear)  # CoolProp's bindings report a state that is still alive as a leak


def water(t, keys="DCLV"):
    """Return density, heat capacity, conductivity and viscosity at 6 bar, or those of `keys`."""
    return [CoolProp.PropsSI(key, "T", t + 273.15, "P", 6e5, "IF97::Water") for key in keys]


def water_quickly(t, keys="DCLV"):
    """The same through CoolProp's low-level interface."""
    _STATE.update(CoolProp.PT_INPUTS, 6e5, t + 273.15)
    return [_GETTERS[key]() for key in keys]


def rate_one(pack, hot_in, cold_in, hot_flow, cold_flow, scale=0.0, rounds=12, water=water):
    """Return duty, k and both pressure drops, with scale of 1.2 W/mK on the cold side."""
    plate, (run,) = pack.plate, pack.channels
    law, area = run.correlation, (2 * run.hot * pack.passes - 1) * plate.area
    flows, gaps = (hot_flow, cold_flow), (plate.gap, plate.gap - 2 * scale)
    means, walls = [(3 * hot_in + cold_in) / 4, (hot_in + 3 * cold_in) / 4], None
    for _ in range(rounds):
        alphas, rates, dps = [], [], []
        for side in (0, 1):
            rho, cp, conductivity, mu = water(means[side])
            d, v = 2 * gaps[side], flows[side] / (run.hot * rho * gaps[side] * plate.width)
            re = rho * v * d / mu
            nu = law.c * re**law.n * (mu * cp / conductivity) ** 0.43
            if walls:
                nu *= (mu / water(walls[side], "V")[0]) ** 0.14
            alphas.append(nu * conductivity / d)
            rates.append(flows[side] * cp)
            dps.append(law.b * re**-law.m * pack.passes * plate.length / d * rho * v**2 / 2)
        k = 1 / (1 / alphas[0] + pack.wall_resistance + scale / 1.2 + 1 / alphas[1])
        least = min(rates)
        effectiveness = effectiveness_from_NTU(k * area / least, least / max(rates), "counterflow")
        duty = effectiveness * least * (hot_in - cold_in)
        means = [hot_in - duty / rates[0] / 2, cold_in + duty / rates[1] / 2]
        flux = k * (means[0] - means[1])
        walls = [means[0] - flux / alphas[0], means[1] + flux / alphas[1]]
    return duty, k, *dps
