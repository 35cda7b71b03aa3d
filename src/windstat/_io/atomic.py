"""Writing a file so that a failure leaves the existing one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, and move it onto `path` if the block succeeds.

    The temporary path does not exist yet, has the suffix of `path` and lies beside it, so that the
    move is atomic. A replaced file keeps its permissions, and a symbolic link its target.
    """
    given = Path(path).expanduser()
    target = given.resolve()
    if target.is_dir():
        raise IsADirectoryError(f"{given} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {given}: there is no folder {given.parent}.")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"Cannot write {given}: the folder {given.parent} is read-only.")
    temporary = target.with_name(f".windstat-{secrets.token_hex(6)}{given.suffix}")
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
