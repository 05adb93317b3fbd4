"""Runs scheduled jobs on threads that cannot keep the service from stopping."""

import threading
import time
from typing import Any

from apscheduler.executors.debug import DebugExecutor


class JobThreads(DebugExecutor):  # type: ignore[misc]
    """APScheduler's executor that calls a job directly, but on a daemon thread for each run.

    Python waits for a thread pool as it exits, and so for hours of upkeep, or a hung database.
    """

    def __init__(self) -> None:
        super().__init__()
        self._newest: dict[str, threading.Thread] = {}  # by job, which runs once at a time

    def join(self, timeout_s: float) -> None:
        """Wait for the jobs that are running, but for no longer than this in all."""
        deadline = time.monotonic() + timeout_s
        for thread in self._newest.values():
            thread.join(max(0, deadline - time.monotonic()))

    def _do_submit_job(self, job: Any, run_times: Any) -> None:
        self._newest[job.id] = threading.Thread(
            target=super()._do_submit_job, args=(job, run_times), name=job.id, daemon=True
        )
        self._newest[job.id].start()
