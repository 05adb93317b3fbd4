"""The `[prices]` table: what fouling and its removal cost."""

from typing import Self

from pydantic import model_validator

from models.diagnosis.exchanger import Prices
from service.config.table import NotNegative, Table
from service.config.units import TO_SI, UNITS

_HEAT = {"heat_per_mwh": "MWh", "heat_per_gj": "GJ", "heat_per_gcal": "Gcal"}
_RETURN = {
    "return_temperature_per_mwh_k": "MWh",
    "return_temperature_per_gj_k": "GJ",
    "return_temperature_per_gcal_k": "Gcal",
}


class PricesTable(Table):
    """Prices in the plant's currency. The plant gives some, and an exchanger may add the rest."""

    cleaning: NotNegative | None = None
    heat_per_mwh: NotNegative | None = None
    heat_per_gj: NotNegative | None = None
    heat_per_gcal: NotNegative | None = None
    return_temperature_per_mwh_k: NotNegative | None = None
    return_temperature_per_gj_k: NotNegative | None = None
    return_temperature_per_gcal_k: NotNegative | None = None
    electricity_per_kwh: NotNegative | None = None

    @model_validator(mode="after")
    def _one_unit_each(self) -> Self:
        for keys in (_HEAT, _RETURN):
            if len(given := sorted(self.model_fields_set & keys.keys())) > 1:
                raise ValueError(f"{' and '.join(given)} are the same price. Keep one")
        return self

    def build(self) -> Prices:
        """Return the prices per joule, or raise a `ValueError` if they give no cost."""
        if self.cleaning is None:
            raise ValueError("the price of a cleaning is missing. Add cleaning = …")
        if self.model_fields_set == {"cleaning"}:
            raise ValueError(
                "nothing says what fouling costs. "
                "Add heat_per_mwh, return_temperature_per_mwh_k or electricity_per_kwh"
            )
        return Prices(
            cleaning=self.cleaning,
            heat=self._per_joule(_HEAT),
            return_temperature=self._per_joule(_RETURN),
            electricity=self._per_joule({"electricity_per_kwh": "kWh"}),
        )

    def _per_joule(self, units: dict[str, str]) -> float:
        return sum(
            (getattr(self, key) or 0.0) / (UNITS[unit].factor * TO_SI["kWh"])
            for key, unit in units.items()
        )
