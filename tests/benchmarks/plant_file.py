"""Loading 10,000 templated exchangers, beside only parsing the same file."""

import tempfile
import time
import tomllib
from pathlib import Path

import psutil

from service.config.load import load_plant
from tests.service.config.plants import HEAD, SHEET

EXCHANGERS = 10_000
UNITS = dict.fromkeys(("hot_in", "hot_out", "cold_in", "cold_out"), "degC")
UNITS |= {"hot_flow": "m3/h", "cold_flow": "m3/h", "cold_dp": "kPa"}


def main():
    lines = [HEAD, "[template.t.datasheet]", SHEET, "[template.t.signals]"]
    for name, unit in UNITS.items():
        lines.append(f'{name} = {{ source = "broker", topic = "{{id}}/{name}", unit = "{unit}" }}')
    for number in range(EXCHANGERS):
        lines.append(f'[[exchanger]]\ntemplate = "t"\nid = "e{number}"\ncleanings = [2025-10-06]')
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "plant.toml")
        file.write_text("\n".join(lines))
        memory, started = psutil.Process().memory_info().rss, time.process_time()
        plant = load_plant(file)
        loaded, memory = time.process_time(), psutil.Process().memory_info().rss - memory
        tomllib.loads(file.read_text())
    print(
        f"{len(plant.exchangers):,} exchangers: {loaded - started:.1f} s and {memory / 1e6:.0f} MB"
        f"; parsing alone {time.process_time() - loaded:.1f} s; target: a few seconds"
    )


if __name__ == "__main__":
    main()
