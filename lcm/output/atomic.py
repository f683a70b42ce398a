"""Files that appear whole or not at all, whenever the process is killed or the disk fills up."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

DRAFTS = ".*.draft"  # readers of a Parquet folder skip names that start with a dot


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.draft")


def publish(path: Path) -> None:
    """Give a finished draft its name, once it is safely on the disk."""
    _sync(draft_of(path))
    os.replace(draft_of(path), path)
    _sync(path.parent)


def _sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


class _PatientFile(io.FileIO):
    """Holds back the first error of a write until the end: HDF5 cannot close a file after one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def atomic_file(path: Path) -> Iterator[Any]:
    try:
        with _PatientFile(draft_of(path), "w+") as file:
            try:
                yield file
            finally:
                if file.failure:
                    raise OSError(file.failure.errno, file.failure.strerror, str(path))
        publish(path)
    finally:
        draft_of(path).unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode())
