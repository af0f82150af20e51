"""Keep the loop's machine code on disk. Whatever goes wrong here costs only a compilation."""

import contextlib
import hashlib
import os
from pathlib import Path

_CHECKSUM_LENGTH = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """Return the places for the cache: with the package, for all its users, and the user's own."""
    if chosen := os.environ.get("EPILIB_CACHE_DIR"):
        return [Path(chosen)]
    found = [Path(__file__).parent / "__pycache__"]
    own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    with contextlib.suppress(RuntimeError):  # A container's user may have no home.
        found.append(Path(own or Path.home() / ".cache", "epilib"))
    return found


def read(name: str) -> bytes | None:
    """Return the first copy that is whole. Running a damaged one would crash Python."""
    for folder in folders():
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, code = stored[:_CHECKSUM_LENGTH], stored[_CHECKSUM_LENGTH:]
            if checksum == hashlib.sha256(code).digest():
                return code
    return None


def write(name: str, code: bytes) -> None:
    """Keep a copy in the first folder that takes it. The checksum gives away one half written."""
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(hashlib.sha256(code).digest() + code)
            return
