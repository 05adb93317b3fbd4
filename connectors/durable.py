"""Small files that a power cut must leave whole."""

import os
from pathlib import Path


def write_durably(file: Path, content: bytes, mode: int = 0o644) -> None:
    """Replace `file`, so that it holds either the old content or all of the new."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".{file.name}.new")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(file)
