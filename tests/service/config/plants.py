"""Small plant files for the tests, and what loading them says."""

import pytest

from service.config.load import load_plant
from service.errors import UserError

HEAD = """
timezone = "Europe/Minsk"

[source.plc]
kind = "opcua"
url = "opc.tcp://plc.example:4840"

[source.broker]
kind = "mqtt"
url = "mqtt://broker.example:1883"
"""
HOT_IN = 'hot_in = { column = "T1", unit = "degC" }'
SHEET = """
area_m2 = 7.99
plates = 49
channel_gap_mm = 2.3
port_diameter_mm = 69
duty_kw = 684
hot_in_c = 70
hot_out_c = 30
cold_in_c = 5
cold_out_c = 55
k_clean_w_m2k = 4568
hot_dp_kpa = 14.9
cold_dp_kpa = 9.8
"""


def exchanger(keys="", signals=HOT_IN, id="a"):
    return f'\n[[exchanger]]\nid = "{id}"\n{keys}\n[exchanger.signals]\n{signals}\n'


def load(folder, text):
    (folder / "plant.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_plant(folder / "plant.toml")


def load_one(folder, keys="", signals=HOT_IN):
    return load(folder, HEAD + exchanger(keys, signals)).exchangers["a"]


def errors(folder, text=None):
    """The lines of the error for a file's text, or for the whole folder."""
    with pytest.raises(UserError) as raised:
        load_plant(folder) if text is None else load(folder, text)
    return str(raised.value).replace(f"{folder}/", "").splitlines()
