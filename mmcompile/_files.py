"""Atomic output."""

import os
from collections.abc import Iterable

from mmcompile._errors import Error


def write_atomically(path: str | os.PathLike[str], content: str | bytes | Iterable[str]) -> None:
    """Replace `path` with `content` (text goes as UTF-8), or leave it as it was."""
    chunks = [content] if isinstance(content, str | bytes) else content
    special = os.path.exists(path) and not os.path.isfile(path)  # a pipe or device cannot be replaced
    target = os.fspath(path) if special else os.path.realpath(path)
    draft = target if special else os.path.join(os.path.dirname(target), f".{os.urandom(8).hex()}.part")
    try:
        with open(draft, "wb") as file:
            for chunk in chunks:
                file.write(chunk.encode() if isinstance(chunk, str) else chunk)
            if special:
                return
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            os.chmod(draft, os.stat(target).st_mode)
        os.replace(draft, target)
    except OSError as error:
        raise Error(f"{os.fspath(path)}: cannot write: {error.strerror}") from None
    finally:
        if not special and os.path.exists(draft):
            os.unlink(draft)
