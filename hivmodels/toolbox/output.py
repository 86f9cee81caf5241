"""Write a file whole or not at all."""

import os
import shutil
from pathlib import Path
from uuid import uuid4

from hivmodels.errors import ModelError


def write_whole(path: Path, content: str | bytes, permissions: int = 0o666) -> None:
    """Write to a temporary file and then rename it, so that a failure leaves any existing file as it was.

    The permissions, less the umask, are for a new file.
    """
    data = content.encode("utf-8", errors="replace") if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
            path.write_bytes(data)
            return
        target = path.resolve()
        temporary = target.with_name(f".{uuid4().hex}.tmp")
        try:
            temporary.touch(permissions)
            temporary.write_bytes(data)
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}") from None
