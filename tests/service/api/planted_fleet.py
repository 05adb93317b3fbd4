"""A small fleet whose results are written down here, one exchanger for each state."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from models.diagnosis.results import (
    Comparison,
    Costs,
    Estimate,
    Event,
    Finding,
    Forecast,
    Interval,
    SensorHealth,
)
from tests.service.planted import SIGNALS, exchanger_table

NOW = datetime.now(UTC).replace(microsecond=0)
# It is about noon there, so that no test runs across its midnight. These zones count westward.
ZONE = ZoneInfo(f"Etc/GMT{NOW.hour - 12:+d}")
TODAY = NOW.astimezone(ZONE).date()
LIMIT_MM = 0.2

NAMES = {
    "scaled": "Mill Street 4",
    "suspect": "Harbour Road 9",
    "growing": "Котельная 7",
    "old": "Station Square 1",
    "clean": "Mill Street 20",
    "blind": "Orchard Lane 3",
    "fresh": "Quarry Hill 2",
    "idle": "School Lane 5",
    "silent": "Weir Close 8",
}
HEAD = f'timezone = "{ZONE.key}"\ncurrency = "EUR"\n[prices]\ncleaning = 500\nheat_per_mwh = 40\n'


def table(key, name, keys=""):
    return exchanger_table(key, keys=f"name = '''{name}'''\n{keys}", limit_mm=LIMIT_MM)


TABLES = HEAD + "".join(
    table(key, name, f"cleanings = [{TODAY - timedelta(30)}]" if key == "clean" else "")
    for key, name in NAMES.items()
)


def day(ago):
    return TODAY - timedelta(ago)


def within(value, by):
    return Interval(value, value - by, value + by)


def without_figures(ago, status, explanation):
    return Estimate(day(ago), NOW - timedelta(ago), status, explanation)


def estimate(ago, scale_mm, **more):
    """A day with that thickness, ±0.02 mm, at 160 % of efficiency drop for each millimetre."""
    figures = {
        "basis": "cleaning",
        "scale": within(scale_mm * 1e-3, 0.02e-3),
        "efficiency_drop": within(1.6 * scale_mm, 0.03),
        "points_used": 120,
        "sensors": dict.fromkeys(SIGNALS, SensorHealth("ok")),
    }
    plain = without_figures(ago, "estimated", f"Scale is {scale_mm:.2f} mm.")
    return replace(plain, **figures | more)


def forecast(scale_mm, days_left):
    """Growth of 0.002 mm a day."""
    due = day(-days_left)
    curve = [(day(-n), within((scale_mm + 0.002 * n) * 1e-3, 0.03e-3)) for n in (0, 30, 365)]
    return Forecast("scale", "linear", LIMIT_MM * 1e-3, due, due, due + timedelta(9), tuple(curve))


def hours(ago):
    times = [NOW - timedelta(ago, hours=back) for back in (2, 1, 0)]
    return tuple(Comparison(time, 41.5, 35.0, 52.0, 58.5, 1800, 3000) for time in times)


CHANNELS = [
    {"side": side, "channel": n, "flow_kg_s": (20 - n) / 100, "velocity_m_s": 0.3}
    | {"wall_shear_pa": 20.0, "wall_c": 45.0, "scale_mm": (side == "cold") * (22 + n) / 100}
    for side in ("hot", "cold")
    for n in range(1, 6)
]


def plant_results(site):
    fouling = Finding("fouling", NOW - timedelta(hours=5), "Scale is over the limit.")
    newest = {"forecast": forecast(0.25, 0), "costs": Costs(30, TODAY, 9000), "hours": hours(0)}
    site.diagnose(
        "scaled",
        [estimate(ago, 0.25 - 0.002 * ago, hours=hours(ago)) for ago in range(100, 0, -1)]
        + [estimate(0, 0.25, findings=(fouling,), left_out={"standstill": 24}, **newest)],
        [(TODAY, Event(NOW, "fouling", fouling.message))],
        {"scale_mm": 0.25, "channels": CHANNELS},
    )
    drift = Finding("sensor", NOW - timedelta(hours=5), "hot_flow reads 9 % low.", ("hot_flow",))
    health = {"hot_flow": SensorHealth("suspect", drift.message)}
    site.diagnose("suspect", [estimate(0, 0.05, findings=(drift,), sensors=health)])
    ahead = {"forecast": forecast(0.12, 40), "costs": Costs(12, day(-20), 1500)}
    site.diagnose("growing", [estimate(1, 0.118), estimate(0, 0.12, **ahead)])
    site.diagnose("old", [estimate(400, 0.1, costs=Costs(7, None, 100))])
    site.diagnose("clean", [estimate(0, 0.01, costs=Costs(0.5, None, -400))])
    site.diagnose("blind", [without_figures(0, "undetermined", "Add a flow or heat meter.")])
    site.diagnose("fresh", [without_figures(0, "learning", "There are too few readings.")])
    site.diagnose("idle", [estimate(20, 0.004), without_figures(0, "idle", "It stood still.")])
    site.review()
    return site
