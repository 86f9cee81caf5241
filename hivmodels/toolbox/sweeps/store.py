"""A private folder for Numba's cache, which any number of processes may share.

Each function has a folder of its own in it, named by the hash of all that its code depends on. Nothing here raises:
a folder that cannot be used only costs speed.
"""

import hashlib
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from hivmodels.errors import ModelError
from hivmodels.toolbox.output import write_whole

#: Names the folder, or is "off".
VARIABLE = "HIVMODELS_CACHE"
#: Beyond this many, the entries that were used longest ago are deleted.
_MAX_ENTRIES = 500
#: Numba's paths hold the digest three times, and Windows allows a path 260 characters.
_DIGEST_LENGTH = 24
#: The source of each entry, including those with a longer digest. The folder may hold a user's own files too.
_OURS = "[0-9a-f]" * _DIGEST_LENGTH + "*/source.py"


def digest(source: str) -> str:
    """Numba itself notices another version of Python or of Numba, and another processor."""
    ours = [Path(__file__).with_name(name).read_bytes() for name in ("kernel.py", "layout.py")]
    return hashlib.sha256(repr([source, ours]).encode()).hexdigest()[:_DIGEST_LENGTH]


def source_file(source: str) -> Path | None:
    """A file that holds the source, since Numba keeps no code that lacks one; or None if there is nowhere for it."""
    with suppress(OSError, ModelError):
        path = _private_folder() / digest(source) / "source.py"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            write_whole(path, source)
            _trim(path.parents[1])
        os.utime(path.parent)  # marks it as used
        return path
    return None


def _private_folder() -> Path:
    """Raises OSError unless there is a folder that only this user can write to, since its contents will be run."""
    folder = _folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if sys.platform != "win32":  # where a user's local data is private already
        status = folder.stat()
        if status.st_uid != os.getuid() or status.st_mode & 0o022:
            raise PermissionError(f"others can write to {folder}")
    return folder.absolute()


def _folder() -> Path:
    chosen = os.environ.get(VARIABLE)
    if chosen:
        if chosen.lower() == "off":
            raise FileNotFoundError("the cache is off")
        return Path(os.path.expanduser(chosen))
    folder = user_cache_path("hivmodels", appauthor=False, opinion=False)
    if not folder.is_absolute():
        raise FileNotFoundError("there is no home folder")
    return folder


def _trim(folder: Path) -> None:
    entries = [source.parent for source in folder.glob(_OURS)]
    for entry in sorted(entries, key=os.path.getmtime, reverse=True)[_MAX_ENTRIES:]:
        shutil.rmtree(entry, ignore_errors=True)
