"""The two guards on every folder that we write: a lock, and digests of the files under it."""

import functools
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mmv2v_gym import Scenario
from mmv2v_gym.plumbing.shipped import name_of, path_of
from mmv2v_gym.settings.files import files_read

LOCK = "folder.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`. The system lets go when the process ends, even by a kill."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise BlockingIOError(f"{folder} is in use by another run; wait for that to end") from None
    try:
        yield
    finally:
        lock.release()


def check_free(folder: Path) -> None:
    """Refuse a folder that is in use, before slow preparations. It makes no folder."""
    if (folder / LOCK).exists():
        with locked(folder):
            pass


def digests_of(scenarios: Iterable[Scenario]) -> dict[str, str]:
    """By name, the digest of each trace, map and file of types that these scenarios read."""
    names = {name_of(path) for scenario in scenarios for path in files_read(scenario)}
    return {name: data_digest(name) for name in sorted(names)}


def check_unchanged(folder: Path, then: Mapping[str, str], now: Mapping[str, str]) -> None:
    """Refuse to add to a folder if a file that it rests on has changed."""
    changed = changed_files(then, now)
    if changed:
        raise ValueError(
            f"{folder} rests on {changed}, whose contents have changed since; put that back, or"
            " choose another --out"
        )


def changed_files(then: Mapping[str, str], now: Mapping[str, str]) -> str:
    """Their names, or nothing."""
    return ", ".join(name for name in sorted({*then, *now}) if then.get(name) != now.get(name))


def data_digest(name: str) -> str:
    """`file_digest` of a path or a shipped name. A file is read again only once it has changed."""
    status = Path(path_of(name)).stat()
    return _digest_at(path_of(name), status.st_mtime_ns, status.st_ctime_ns, status.st_size)


@functools.lru_cache(maxsize=256)
def _digest_at(path: str, *stamps: int) -> str:
    return file_digest(Path(path))


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
