"""The small process that is the embedded server's parent, and ends it when nobody needs it.

It is a process of its own so that it can do so after a `kill -9` of the service. It imports
nothing of ours, to stay small.
"""

import ctypes
import fcntl
import json
import secrets
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

PR_SET_PDEATHSIG = 1
FAST_SHUTDOWN = signal.SIGINT
POLL_S = 0.2


def keep(
    command: list[str], uid: int | None, gid: int | None, users_lock: str, server_lock: int
) -> None:
    """Run the server until it dies, or until no process shares `users_lock`."""
    name = f"platewatch-{secrets.token_hex(4)}"  # stands in the title of each of its processes
    with Path(users_lock).open() as users:
        server = subprocess.Popen(
            [*command, f"--cluster_name={name}"],
            env={},
            user=uid,
            group=gid,
            extra_groups=None if uid is None else [],
            pass_fds=[server_lock],
            preexec_fn=_end_with_parent,
        )
        while server.poll() is None:
            try:
                fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(POLL_S)
            else:  # newcomers now wait for the lock until the server has stopped
                server.send_signal(FAST_SHUTDOWN)
                server.wait()
        if server.returncode != 0:
            _end_backends(name)


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, FAST_SHUTDOWN)


def _end_backends(name: str) -> None:
    """End what a killed server left behind: a busy backend would block the next start."""
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if " ".join(process.cmdline()).startswith(f"postgres: {name}:"):
                process.kill()


if __name__ == "__main__":
    keep(**json.loads(sys.argv[1]))
