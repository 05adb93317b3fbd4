"""The data folder, and the file locks by which processes share it."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from service.errors import UserError

_descriptors: set[int] = set()


def _close_in_fork() -> None:
    """Keep a forked worker from holding its parent's locks once the parent is dead."""
    while _descriptors:
        os.close(_descriptors.pop())


os.register_at_fork(after_in_child=_close_in_fork)


@contextmanager
def lock_file(path: Path) -> Iterator[int]:
    """Yield a descriptor to lock. The kernel frees the lock however its holders end."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    except OSError as error:
        raise UserError(
            f"Cannot write to {path.parent}: {error.strerror}. "
            "Run as the folder's owner, or name another folder with --data-dir."
        ) from None
    _descriptors.add(descriptor)
    try:
        yield descriptor
    finally:
        _descriptors.discard(descriptor)
        os.close(descriptor)


def try_lock(descriptor: int) -> bool:
    """Take a lock for oneself alone, unless someone else holds or shares it."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def lock_data_dir(data_dir: Path) -> Iterator[None]:
    """Create the data folder if need be, and keep a second service out of it."""
    with lock_file(data_dir / "service.lock") as lock:
        if not try_lock(lock):
            holder = os.read(lock, 20).decode(errors="replace") or "unknown"
            raise UserError(
                f"The data folder {data_dir} is already in use by another Platewatch "
                f"(process {holder}). Stop that one, or name another folder with --data-dir."
            )
        os.ftruncate(lock, 0)
        os.write(lock, str(os.getpid()).encode())
        yield
