"""Analyses for other programs: JSON and CSV."""

import json
from collections.abc import Sequence
from typing import Any

from service.figures import day_record, event_record, forecast_record
from service.history.analysis import Analysis


def as_json(analyses: Sequence[Analysis], notes: Sequence[str]) -> str:
    """Return every day and event of every exchanger."""
    document = {"exchangers": [_record(analysis) for analysis in analyses], "notes": notes}
    return json.dumps(document, allow_nan=False)


def _record(analysis: Analysis) -> dict[str, Any]:
    forecast = next((day.forecast for day in reversed(analysis.days) if day.forecast), None)
    return {
        "id": analysis.exchanger.id,
        "days": [day_record(day) for day in analysis.days],
        "events": [event_record(event) for event in analysis.events],
        "forecast": forecast_record(forecast) if forecast else None,
        "error": analysis.error,
    }
