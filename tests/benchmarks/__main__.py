"""Runs every benchmark, each in a process of its own, or the one that is named."""

import subprocess
import sys
from pathlib import Path

benchmarks = [
    path.stem
    for path in sorted(Path(__file__).parent.glob("[!_]*.py"))
    if '__name__ == "__main__"' in path.read_text()
]
chosen, options = sys.argv[1:2], sys.argv[2:]
if not set(chosen) <= set(benchmarks):
    sys.exit(f"No such benchmark. Choose from: {', '.join(benchmarks)}")
statuses = []
for name in chosen or benchmarks:
    print(f"\n== {name}", flush=True)
    statuses.append(subprocess.call([sys.executable, "-m", f"tests.benchmarks.{name}", *options]))
sys.exit(any(statuses))
