"""The records of `rate` and `design surfaces`, as pictures."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from service.design import Record
from service.design.surfaces import SURFACES
from service.errors import UserError

_FORMATS = (".png", ".svg", ".pdf")
_SIDE_STYLES = {"hot": ("#c8442c", "o"), "cold": ("#2166ac", "s")}
_SURFACE_STYLES = {
    "smooth_tube": ("#6b7280", "o"),
    "rough_tube": ("#d08a00", "^"),
    "plate": ("#2166ac", "s"),
}


def rating_figure(record: Record) -> Figure:
    """Draw flow, shear, wall temperature and scale along the pack."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    figure.suptitle(
        f"{record['duty_kw']:,.1f} kW, k {record['k_w_m2k']:,.0f} W/m²K, "
        f"Δp {record['hot_dp_kpa']:,.1f} kPa hot and {record['cold_dp_kpa']:,.1f} kPa cold"
    )
    inferred = ": inferred, not measured" if record["scale_profile"] == "inferred" else ""
    panels = {
        "flows_kg_s": "Flow, kg/s",
        "shear_pa": "Wall shear, Pa",
        "wall_c": "Wall temperature, °C",
        "scale_mm": f"Scale, mm{inferred}",
    }
    for axes, (key, title) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        for side, (colour, marker) in _SIDE_STYLES.items():
            if key == "scale_mm" and side != record["deposit_side"]:
                continue
            values = record[f"{side}_channel_{key}"]
            numbers = range(1, len(values) + 1)
            axes.plot(numbers, values, color=colour, marker=marker, markersize=3, label=side)
        _dress(axes, title, "Channel, from the inlet")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if key != "wall_c":
            axes.set_ylim(0, 1.1 * axes.dataLim.y1 or 1)
        axes.legend(frameon=False)
    return figure


def surfaces_figure(record: Record) -> Figure:
    """Draw area, length and compactness over the hydraulic diameter, and the plates' ranking."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    figure.suptitle(f"Surfaces for NTU {record['ntu']:.2f}")
    area, length, compactness, ranking = figure.subplots(2, 2).flat
    diameters = record["diameters_mm"]
    for axes, key in ((area, "area_m2"), (length, "length_m")):
        for name, (colour, marker) in _SURFACE_STYLES.items():
            values = record["surfaces"][name][key]
            axes.plot(diameters, values, color=colour, marker=marker, ms=4, label=SURFACES[name])
    compactness.plot(diameters, record["compactness_m2_m3"], color="#111827", label="4/d")
    compactness.axhline(
        record["compact_from_m2_m3"], color="#6b7280", ls="--", label="Compact above"
    )
    titles = {area: "Area, m²", length: "Length, m", compactness: "Compactness, m²/m³"}
    for axes, title in titles.items():
        _dress(axes, title, "Hydraulic diameter, mm")
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
        axes.legend(frameon=False)

    plates = record["plates"][::-1]
    bars = ranking.barh(range(len(plates)), [p["energy_coefficient_0"] for p in plates])
    ranking.set_yticks(range(len(plates)), [p["name"][:30] for p in plates], parse_math=False)
    ranking.bar_label(bars, fmt="{:,.0f}", padding=3)
    ranking.margins(x=0.15)
    _dress(ranking, f"Energy coefficient at {record['mean_temperature_c']:g} °C", "E₀")
    ranking.grid(False)
    return figure


def _dress(axes: Axes, title: str, x_label: str) -> None:
    axes.set_title(title, loc="left")
    axes.set_xlabel(x_label)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def save(figure: Figure, file: Path) -> None:
    """Write a figure in the format that the file's name ends in."""
    if file.suffix.lower() not in _FORMATS:
        raise UserError(
            f"{file}: a plot cannot be saved so. End the name in {', '.join(_FORMATS)}."
        )
    try:
        figure.savefig(file, dpi=130)
    except OSError as error:
        raise UserError(
            f"{file} cannot be written: {error.strerror}. Name another place."
        ) from None
