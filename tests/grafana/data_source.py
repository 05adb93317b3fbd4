"""What Grafana does between a dashboard's JSON and the database, after its documentation.

Only what our dashboards use is here. Any other variable format or macro is an error.
"""

import json
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import yaml

from tests.fixtures.processes import ROOT

DASHBOARDS = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(ROOT.glob("grafana/dashboards/*.json"))
}
SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
# Grafana rounds an interval to the nearest of these, which can give half as many points again.
INTERVALS = (
    "1m",
    "2m",
    "5m",
    "10m",
    "15m",
    "20m",
    "30m",
    "1h",
    "2h",
    "3h",
    "6h",
    "12h",
    "1d",
    "7d",
)
TIMES = {"timestamptz"}
NUMBERS = {"int2", "int4", "int8", "float4", "float8", "numeric"}


def provisioning(kind):
    return yaml.safe_load((ROOT / f"grafana/provisioning/{kind}/platewatch.yaml").read_text())


def panels(dashboard):
    return [panel for panel in dashboard["panels"] if panel["type"] != "row"]


def seconds(duration):
    return int(duration[:-1]) * SECONDS[duration[-1]]


def moment(text):
    """Read `now`, `now-7d` and the like."""
    return datetime.now(UTC) + timedelta(seconds=seconds(text[3:] or "0s"))


@dataclass(frozen=True)
class Frame:
    types: dict  # by column
    rows: list

    def column(self, name):
        return [row[list(self.types).index(name)] for row in self.rows]

    def filled(self):
        """The names of the fields that have a value, with a `metric` column spread into fields."""
        if "metric" in self.types:
            return set(self.column("metric"))
        return {name for name in self.types if any(v is not None for v in self.column(name))}


@dataclass(frozen=True)
class View:
    """A dashboard as someone has it on the screen."""

    connection: object
    start: str
    end: str
    variables: dict  # the chosen values of each

    def show(self, panel):
        [target] = panel["targets"]
        return self.run(target["rawSql"], self._interval(panel))

    def run(self, sql, interval="1m"):
        sql = re.sub(r"\$\{(\w+):sqlstring\}", self._quoted, sql)
        sql = sql.replace("$__interval_ms", str(1000 * seconds(interval)))
        sql = re.sub(r"\$(\w+)\(([^)]*)\)", self._macro, sql.replace("$__interval", interval))
        assert "$" not in sql
        cursor = self.connection.execute(sql, prepare=False)
        types = self.connection.adapters.types
        return Frame(
            {c.name: types[c.type_code].name for c in cursor.description}, cursor.fetchall()
        )

    def _interval(self, panel):
        span = (moment(self.end) - moment(self.start)).total_seconds()
        wanted = span / panel.get("maxDataPoints", 1000)
        nearest = min(INTERVALS, key=lambda interval: abs(seconds(interval) - wanted))
        return max(nearest, panel.get("interval", "1m"), key=seconds)

    def _quoted(self, match):
        values = (v.replace("'", "''").replace('"', '\\"') for v in self.variables[match[1]])
        return ",".join(f"'{value}'" for value in values)

    def _macro(self, match):
        start, end = (f"'{moment(t):%Y-%m-%dT%H:%M:%S.%fZ}'" for t in (self.start, self.end))
        match match[1], [argument.strip() for argument in match[2].split(",")]:
            case "__timeFrom", [""]:
                return start
            case "__timeTo", [""]:
                return end
            case "__timeFilter", [column]:
                return f"{column} BETWEEN {start} AND {end}"
            case "__timeGroupAlias", [column, interval] | [column, interval, "0"]:
                step = seconds(interval)
                return f'floor(extract(epoch from {column})/{step})*{step} AS "time"'
        raise AssertionError(f"unknown macro {match[0]}")


def open_dashboard(connection, name, start=None, end="now", **chosen):
    """Return the dashboard as it opens: with its own range and its variables' defaults."""
    dashboard, variables = DASHBOARDS[name], {}
    times = (start, end) if start else (dashboard["time"]["from"], dashboard["time"]["to"])
    view = View(connection, *times, variables)
    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            options = [value for (value,) in view.run(variable["query"]).rows]
        else:
            options = variable["query"].split(",")
        default = options if variable["includeAll"] else options[:1]
        variables[variable["name"]] = (
            [chosen[variable["name"]]] if variable["name"] in chosen else default
        )
    return view
