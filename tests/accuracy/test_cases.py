"""The ten published histories, through the real command and the unchanged scorer."""

import shlex
import subprocess
import sys

from tests.accuracy import score


def test_the_scorer_s_targets_hold():
    command = shlex.join([sys.executable, "-m", "service"])
    run = subprocess.run(
        [sys.executable, score.__file__, "--command", command, "--jobs", "1"],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert "right verdicts in 10 of 10 cases" in run.stdout
