"""Finished tasks and checkpoints on disk.

An entry is ``<folder>/v1/<ab>/<key>``: the XXH3-128 hash of a pickle, then the pickle.
Entries are written atomically, so runs can share a folder. A damaged one counts as absent.
"""

import pickle
from pathlib import Path
from typing import Any

import xxhash

from tlcore.errors import notice
from tlcore.files import write_atomically

_FORMAT = "v1"
_DIGEST_BYTES = 16


def _path(folder: Path, key: str) -> Path:
    return folder / _FORMAT / key[:2] / key


def load(folder: Path, key: str) -> Any | None:
    """Return what is stored under ``key``, or None."""
    try:
        content = _path(folder, key).read_bytes()
    except OSError:
        return None
    digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return pickle.loads(payload) if xxhash.xxh3_128_digest(payload) == digest else None


def store(folder: Path, key: str, value: Any) -> None:
    """Store ``value`` under ``key``. A cache that cannot be written does not stop the run."""
    payload = pickle.dumps(value, protocol=5)
    try:
        write_atomically(_path(folder, key), xxhash.xxh3_128_digest(payload) + payload)
    except OSError as error:
        notice(f"Results are not cached ({error.strerror}). Point TLCORE_CACHE at another folder.")
