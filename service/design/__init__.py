"""The `rate` and `design` commands: from a spec to a record, and from that to a table or a plot."""

from typing import Any

Record = dict[str, Any]  # what `--json` prints; names carry their unit
