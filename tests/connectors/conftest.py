import pytest

from tests.connectors.collecting import Collector, plant_text


@pytest.fixture
def collect(tmp_path, monkeypatch):
    """Starts the connectors for {name: table} sources and {name: address} signals."""
    monkeypatch.setattr("connectors.link.FIRST_WAIT", 0.1)
    monkeypatch.setattr("connectors.link.LONGEST_WAIT", 0.4)
    collectors = []

    def start(sources, signals, *, data_dir="data", **options):
        config = tmp_path / "plant.toml"
        config.write_text(plant_text(sources, signals))
        collectors.append(Collector(config, tmp_path / data_dir, **options))
        return collectors[-1]

    yield start
    for collector in collectors:
        collector.stop()
