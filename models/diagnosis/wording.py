"""The sentence that an operator reads: the verdict with its evidence, or what is missing."""

from collections.abc import Collection, Mapping
from datetime import date

from models.diagnosis.baseline import Baseline
from models.diagnosis.exchanger import Exchanger
from models.diagnosis.growth import Measure
from models.diagnosis.layout import assumes_cold_flow, signals_behind
from models.diagnosis.points import THERMOMETERS
from models.diagnosis.results import Estimate

REASONS = {
    "burst": "the flow came in bursts",
    "transient": "the exchanger was starting or its inlets were changing fast",
    "incomplete": "the signals did not overlap in time",
    "outlier": "the readings contradict each other",
    "frozen": "a signal was frozen",
    "standstill": "the exchanger stood still",
}
_MONTHS = "January February March April May June July August September October November December"


def amount(measure: Measure, value: float) -> str:
    """Return a thickness or a drop with its unit."""
    return f"{1e3 * value:.2f} mm" if measure == "scale" else f"{100 * value:.0f} %"


def calendar_day(day: date, today: date) -> str:
    """Return "12 March", with the year where that could be mistaken."""
    year = f" {day.year}" if abs((day - today).days) > 180 else ""
    return f"{day.day} {_MONTHS.split()[day.month - 1]}{year}"


def fouling_figures(estimate: Estimate) -> str:
    """Return the clause that says how fouled an exchanger is."""
    scale, drop = estimate.scale, estimate.efficiency_drop
    assert drop is not None
    if scale is None:
        interval = f"{100 * drop.low:.0f}–{100 * drop.high:.0f}"
        return f"Heat transfer is down {100 * drop.value:.0f} % ({interval})"
    return (
        f"Scale is {1e3 * scale.value:.2f} mm ({1e3 * scale.low:.2f}–{1e3 * scale.high:.2f}) "
        f"and heat transfer is down {100 * drop.value:.0f} %"
    )


def explanation(exchanger: Exchanger, estimate: Estimate, baseline: Baseline) -> str:
    """Return a day's verdict, its evidence, and what to do."""
    since = calendar_day(baseline.since, estimate.day)
    clean = {
        "cleaning": f"after the cleaning of {since}",
        "datasheet": f"the {'geometry' if exchanger.pack else 'datasheet'} gives for a clean pack",
        "start_of_record": f"at the start of the record on {since}, when it may not have been clean",
    }[baseline.basis]
    excess = [h.hot_out - h.hot_out_clean for h in estimate.hours if h.hot_out is not None]
    faults = [f for f in estimate.findings if f.kind in ("sensor", "blockage")]
    if faults or not excess:
        evidence = (
            f", against what {clean}"
            if baseline.basis == "datasheet"
            else f", against its state {clean}"
        )
    elif (warmer := sum(excess) / len(excess)) >= 0.2:
        evidence = f": the hot side leaves {warmer:.1f} K warmer than {clean}"
    else:
        evidence = f": the hot side leaves as cool as {clean}"

    clauses = [fouling_figures(estimate) + evidence]
    for fault in faults:
        suspects = " or ".join(fault.signals[:2])
        clauses.append(
            f"this allows for a fault of {suspects}"
            if suspects
            else "blocked channels cost more besides"
        )
    if assumes_cold_flow(exchanger):
        clauses.append("the cold flow is assumed, not measured")
    if any(finding.kind == "fouling" for finding in estimate.findings):
        clauses.append("it is due for cleaning")
    elif estimate.forecast and (due := estimate.forecast.limit_day):
        clauses.append(f"clean by {calendar_day(due, estimate.day)}")
    return "; ".join(clauses) + "."


def missing_sensors(exchanger: Exchanger, working: Collection[str]) -> str | None:
    """Return why the working signals cannot tell the fouling, and what would; None if they can.

    It takes four temperatures and a meter, or three temperatures and a meter on each side.
    """

    def works(field: str) -> bool:
        return any(name in working for name in signals_behind(exchanger, field))

    lacking = [field for field in THERMOMETERS if not works(field)]
    meters = {
        side: works(f"{side}_flow")
        or any(f"{side}_{kind}" in working for kind in ("power", "energy"))
        for side in ("hot", "cold")
    }
    meters["cold"] |= assumes_cold_flow(exchanger)
    if not lacking and any(meters.values()):
        return None
    if len(lacking) == 1 and all(meters.values()):
        side = lacking[0].partition("_")[0]
        if f"{side}_flow" in working or (side == "cold" and assumes_cold_flow(exchanger)):
            return None

    if not any(meters.values()):
        lacking.append("a flow or heat meter")
    silent = [name for name in exchanger.instruments if name not in working]
    if silent:
        return f"Fouling cannot be determined: there are no usable readings of {_listed(silent)}."
    remedy = f"add {_listed(lacking)}"
    if len(lacking) == 1 and not meters["cold"]:
        remedy += ", or state the cold side's flow if its pump runs at a constant speed"
    return f"Fouling cannot be determined, since these sensors cannot tell it from load: {remedy}."


def unusable(left_out: Mapping[str, int]) -> str:
    """Return why a day with the right sensors gave no estimate."""
    chief = max(left_out, key=lambda reason: (reason != "standstill", left_out[reason]))
    return f"Fouling cannot be determined for this day: {REASONS[chief]}."


def cleaned(day: date, today: date) -> str:
    """Return the message of a cleaning that nobody logged."""
    return (
        f"Heat transfer recovered all at once about {calendar_day(day, today)}, as after a "
        "cleaning. Log it, so that the baseline is calibrated on it."
    )


IDLE = "The exchanger stood still or carried too little load to be judged."
TOO_FEW = "There are too few readings for an estimate so far."
WASHED = "The pack was washed on this day; the next will show how much that removed."
TOO_UNCERTAIN = (
    "Fouling cannot be determined yet: at this load the outlets hardly depend on it, and it takes "
    "a higher load or a pressure-drop sensor to show."
)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
