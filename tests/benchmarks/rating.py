"""The array rating beside a loop over `ht` and CoolProp, and beside the full solve."""

import sys
import time
import timeit

import numpy as np

from models.physics.channelwise import rate_channels
from models.physics.datasheet import Datasheet, equivalent_pack
from models.physics.deposit import Fouling
from models.physics.rating import OperatingPoint, rate
from tests.models.physics.packs import FLAT_PACK, HARD_PACK, MIXED_PACK
from tests.models.physics.reference import rate_one, water, water_quickly

TARGET_SPEEDUP, TARGET_ERROR = 50, 0.005
POINTS, LOOPED, COMPARED, A_DAY = 200_000, 3000, 300, 750
SHEET = Datasheet(8, 680e3, 70, 30, 5, 55, 4600, None, None, 49, 2.3e-3, 0.07, 15e3, 10e3)


def seconds(action, repeats=5):
    return min(timeit.repeat(action, timer=time.process_time, number=1, repeat=repeats))


def main():
    # Both inlets, both flows and the scale.
    low, high = (55, 3, 0.3, 0.3, 0), (130, 50, 6, 6, 0.5e-3)
    columns = np.random.default_rng(0).uniform(low, high, (POINTS, 5)).T.copy()
    rows = columns.T[:LOOPED].tolist()

    # The loop settles the temperatures as often as we do, and has one channel type and no ports.
    def loop(water):
        return LOOPED / seconds(lambda: [rate_one(HARD_PACK, *row, 3, water) for row in rows])

    baseline, tuned = loop(water), loop(water_quickly)
    print(f"Baseline, a loop over ht and CoolProp's IF97 by PropsSI: {baseline:,.0f} points/s")
    print(f"The same loop, tuned with CoolProp's low-level interface: {tuned:,.0f} points/s")
    print(f"Targets: {TARGET_SPEEDUP} × the baseline, within {TARGET_ERROR:.1%} of the full solve")
    print(
        f"\n{'Pack':22}{'points/s':>11}{'× baseline':>12}{'× tuned':>9}{'worst duty':>12}", end=""
    )
    print(f"{A_DAY:5} points")
    met = True
    for name, pack in {
        "From a datasheet": equivalent_pack(SHEET),
        "Two channel types": MIXED_PACK,
        "Flat, maldistributed": FLAT_PACK,
    }.items():

        def rate_first(count, pack=pack):
            return rate(pack, OperatingPoint(*columns[:4, :count]), Fouling(columns[4, :count]))

        speed = POINTS / seconds(lambda: rate_first(POINTS))
        small = seconds(lambda: rate_first(A_DAY), repeats=50)
        full = [rate_channels(pack, OperatingPoint(*r[:4]), Fouling(r[4])) for r in rows[:COMPARED]]
        error = np.abs(rate_first(COMPARED).duty / [rating.duty for rating in full] - 1).max()
        print(f"{name:22}{speed:11,.0f}{speed / baseline:12.0f}{speed / tuned:9.0f}", end="")
        print(f"{error:12.3%}{small * 1e3:9.2f} ms")
        met &= speed >= TARGET_SPEEDUP * baseline and error <= TARGET_ERROR
    building = seconds(lambda: equivalent_pack.__wrapped__(SHEET), repeats=50)
    print(f"\nAn equivalent pack takes {building * 1e3:.2f} ms to build.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
