"""Prints models/physics/fluid_fits.py afresh: `python -m tests.models.physics.fit_fluids`."""

import numpy as np
from CoolProp.CoolProp import PropsSI
from numpy.polynomial.polynomial import polyvander2d

PRESSURE = 6e5  # [Pa] typical of a substation, and enough to keep water liquid at 150 °C
HEADER = '''"""Polynomials fitted to CoolProp by tests/models/physics/fit_fluids.py.

Water follows IAPWS at 6 bar, and the glycols Melinder (2010). Each table holds density, heat
capacity, conductivity and ln(viscosity) in SI units. Its entry [property][i][j] multiplies
(glycol's mass fraction)^i · (t / 100 °C)^j.
"""

# fmt: off
FITS = {'''


def fit(samples, degrees):
    """Fit (CoolProp name, glycol fraction, °C) samples."""
    names, fraction, t = zip(*samples, strict=True)
    values = np.array(
        [
            [PropsSI(key, "T", celsius + 273.15, "P", PRESSURE, name) for key in "DCLV"]
            for name, celsius in zip(names, t, strict=True)
        ]
    )
    values[:, 3] = np.log(values[:, 3])
    terms = polyvander2d(np.array(fraction), np.array(t) / 100, degrees)
    return np.linalg.lstsq(terms, values)[0].T.reshape(4, degrees[0] + 1, degrees[1] + 1)


def glycol_samples(code):
    for fraction in np.linspace(0, 0.6, 25):
        name = f"INCOMP::{code}[{fraction:.3f}]"
        freezing = PropsSI("T_freeze", "T", 300, "P", PRESSURE, name) - 273.15
        yield from ((name, fraction, t) for t in np.linspace(freezing + 0.1, 99.9, 40))


if __name__ == "__main__":
    print(HEADER)
    for kind, table in {
        "water": fit([("Water", 0, t) for t in np.linspace(0.02, 155, 156)], (0, 5)),
        "ethylene_glycol": fit(glycol_samples("MEG"), (5, 3)),
        "propylene_glycol": fit(glycol_samples("MPG"), (5, 3)),
    }.items():
        print(f'    "{kind}": (')
        for rows in table:
            lines = [
                "(" + ", ".join(f"{c if abs(c) > 1e-5 else 0:.7g}" for c in row) + "),"
                for row in rows
            ]
            print("        (" + "\n         ".join(lines) + "),")
        print("    ),")
    print("}")
