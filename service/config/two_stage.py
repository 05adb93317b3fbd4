"""Joins the two stages of a hot-water scheme, so that each can be diagnosed by itself.

Tap water passes the first stage and then the second. Network water passes the second, mixes
with the space-heating return, and the sum passes the first. Nobody meters that mixture, so the
first stage is given copies of the signals from which the diagnosis derives it.
"""

from collections.abc import Mapping
from dataclasses import replace

from service.config.plant import Monitored
from service.config.problems import Problems
from service.config.signals import signal_key

# The borrower's name for a signal, and its owner's.
_FROM_SECOND = {
    "second_stage_out": "hot_out",
    "second_stage_flow": "hot_flow",
    "cold_out": "cold_in",
    "cold_flow": "cold_flow",
}
_FROM_FIRST = {"cold_in": "cold_out", "cold_flow": "cold_flow"}


def join_stages(
    first: Monitored, second: Monitored, problems: Problems
) -> tuple[Monitored, Monitored]:
    """Return both stages, each with the other's signals that it lacks."""
    joined = _borrow(first, second, _FROM_SECOND)
    if "hot_in" not in joined.signals:
        if "heating_return" not in joined.signals:
            problems.add(
                "second_stage",
                "the mixed temperature cannot be derived. Add the signal heating_return",
            )
        for name in ("second_stage_out", "second_stage_flow"):
            if name not in joined.signals:
                problems.add(
                    "second_stage",
                    "the mixed temperature cannot be derived. "
                    f'Add the signal {_FROM_SECOND[name]} to "{second.id}"',
                )
    return joined, _borrow(second, first, _FROM_FIRST)


def _borrow(borrower: Monitored, owner: Monitored, names: Mapping[str, str]) -> Monitored:
    signals, instruments = dict(borrower.signals), dict(borrower.model.instruments)
    maintenance = list(borrower.model.maintenance)
    for name, theirs in names.items():
        if name in signals or theirs not in owner.signals:
            continue
        original = owner.signals[theirs]
        key = signal_key(borrower.id, name)
        signals[name] = replace(original, key=key, name=name, copy_of=original.key)
        instruments[name] = owner.model.instruments[theirs]
        replaced = (work for work in owner.model.maintenance if work.signal == theirs)
        maintenance += [replace(work, signal=name) for work in replaced]
    maintenance.sort(key=lambda work: work.day)
    model = replace(borrower.model, instruments=instruments, maintenance=tuple(maintenance))
    return replace(borrower, signals=signals, model=model)
