"""Names the slip behind a symptom, by trying the usual ones in reverse."""

from collections.abc import Iterator
from typing import NamedTuple

from models.diagnosis.signals import QUANTITIES
from service.commissioning.symptoms import Symptom, Values, symptoms
from service.config.plant import Monitored, Signal
from service.config.units import UNITS

MOST_SUGGESTED = 3

_SWAPS = (
    ("hot_in and hot_out", [("hot_in", "hot_out")]),
    ("cold_in and cold_out", [("cold_in", "cold_out")]),
    ("inlet and outlet on both sides", [("hot_in", "hot_out"), ("cold_in", "cold_out")]),
    ("the hot and the cold side", [("hot_in", "cold_in"), ("hot_out", "cold_out")]),
    ("the hot and the cold side", [("hot_in", "cold_out"), ("hot_out", "cold_in")]),
    ("hot_in and cold_out", [("hot_in", "cold_out")]),
    ("hot_out and cold_in", [("hot_out", "cold_in")]),
)
_OTHERWISE = {
    "range": "Check the address, the unit and the sensor.",
    "order": "Check which pipe each thermometer is in, and repeat this under load.",
    "balance": (
        "Check the units and which pipe each meter is in, look for recirculation or a bypass, "
        "and repeat this at a steady load."
    ),
}
_GRAVITY = {"balance": 1, "order": 2, "range": 3}


class Mistake(NamedTuple):
    signals: tuple[str, ...]
    text: str


class _Repair(NamedTuple):
    is_swap: bool
    text: str
    values: Values


def find_mistakes(exchanger: Monitored, values: Values) -> list[Mistake]:
    """Return what is wrong, each with its likely cause.

    The likeliest repair is applied before looking on, so that one slip does not hide another.
    """
    mistakes = []
    told: set[tuple[str, tuple[str, ...]]] = set()
    while symptom := next((s for s in symptoms(exchanger, values) if s[:2] not in told), None):
        told.add(symptom[:2])
        repairs = _best_repairs(exchanger, values, symptom)
        if repairs:
            remedy = f"Likely cause: {', or '.join(repair.text for repair in repairs)}."
            values = repairs[0].values
            if symptom.kind == "balance":  # some unit may fit by chance
                remedy += f" Else: {_OTHERWISE['balance']}"
        else:
            remedy = _OTHERWISE[symptom.kind]
            if symptom.kind == "range":
                values = {k: v for k, v in values.items() if k not in symptom.signals}
        mistakes.append(Mistake(symptom.signals, f"{symptom.text}. {remedy}"))
    return mistakes


def _best_repairs(exchanger: Monitored, values: Values, symptom: Symptom) -> list[_Repair]:
    """Return the repairs that end the symptom and leave the least behind. A swap wins a tie."""
    candidates = list(_swaps(values)) if symptom.kind == "order" else []
    for name in values:
        is_temperature = QUANTITIES[name] == "temperature"
        if name in symptom.signals or (is_temperature and symptom.kind == "balance"):
            candidates += _other_units(exchanger.signals[name], values)
        if name in symptom.signals and is_temperature and symptom.kind == "range":
            candidates += _other_scales(exchanger.signals[name], values)
    ranked: dict[tuple[int, ...], list[_Repair]] = {}
    for repair in candidates:
        left = symptoms(exchanger, repair.values)
        rank = _rank(left)
        if rank[0] > _rank([symptom])[0] or any(other[:2] == symptom[:2] for other in left):
            continue
        if symptom.kind == "range" and left and left[0].kind == "order":
            # Only the balance can choose among units, and a swap may be keeping it from view.
            swaps = _swaps(repair.values)
            rank = min([rank, *(_rank(symptoms(exchanger, swap.values)) for swap in swaps)])
        ranked.setdefault((*rank, len(left), not repair.is_swap), []).append(repair)
    return ranked[min(ranked)][:MOST_SUGGESTED] if ranked else []


def _rank(left: list[Symptom]) -> tuple[int, int]:
    """Order outcomes from the best to the worst."""
    return (_GRAVITY[left[0].kind] if left else 0), len(left)


def _swaps(values: Values) -> Iterator[_Repair]:
    for words, pairs in _SWAPS:
        other = dict(pairs) | {second: first for first, second in pairs}
        if other.keys() <= values.keys():
            swapped = {name: values[other.get(name, name)] for name in values}
            yield _Repair(True, f"{words} are swapped", swapped)


def _other_units(signal: Signal, values: Values) -> Iterator[_Repair]:
    name = signal.name
    raw = (values[name] - signal.offset) / signal.factor
    for unit_name, unit in UNITS.items():
        if unit.stored == signal.unit:
            value = raw * unit.factor + unit.offset
            yield _Repair(False, f'{name} needs unit = "{unit_name}"', {**values, name: value})


def _other_scales(signal: Signal, values: Values) -> Iterator[_Repair]:
    name = signal.name
    raw = (values[name] - signal.offset) / signal.factor
    for scale in (0.1, 0.01):  # registers often hold tenths or hundredths
        yield _Repair(False, f"{name} needs scale = {scale}", {**values, name: raw * scale})
