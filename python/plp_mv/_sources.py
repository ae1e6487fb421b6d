"""What a model was made from. It is kept, so that the model can be made again exactly, or on another machine."""

import os
import tempfile
import threading
import weakref
from dataclasses import dataclass
from pathlib import Path

# Each column's name, its distinct values, whether they are numbers, and each row's place among them as uint32.
Frame = list[tuple[str, list[str], bool, bytes]]

# Files larger than this, in bytes, are kept on the disk.
SPOOL_FROM = 1 << 20


class Spool:
    """The bytes of a model's files. Large ones lie in a nameless temporary file, which goes when the model does."""

    def __init__(self, files: dict[str | Path, bytes]) -> None:
        self._sizes, self._lock = {name: len(text) for name, text in files.items()}, threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(SPOOL_FROM)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for text in files.values():
            self._file.write(text)
        self._file.flush()
        self._is_on_disk = sum(self._sizes.values()) > SPOOL_FROM

    def files(self) -> dict[str | Path, bytes]:
        files, offset = {}, 0
        for name, size in self._sizes.items():
            files[name] = self._read(offset, size)
            offset += size
        return files

    def _read(self, offset: int, size: int) -> bytes:
        # Forked processes share the position in a file, so it is not used where the system has a way round it.
        if self._is_on_disk and hasattr(os, "pread"):
            starts = range(0, size, 1 << 30)
            return b"".join(os.pread(self._file.fileno(), min(1 << 30, size - at), offset + at) for at in starts)
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)


@dataclass(frozen=True)
class FileSource:
    path: str
    # The bytes of each file that was read; None until the disk has been read, and while a Spool has them.
    files: dict[str | Path, bytes] | None
    columns: dict[str, str]
    outcome: str | None = None
    reward_file: str | None = None
    reward_model: str | None = None
    other: str | None = None
    sheet: str | None = None
    layout: str | None = None
    minimize: bool = False
    log: bool = False
    min_count: int = 0
    # It stands in place of the files.
    frame: Frame | None = None


@dataclass(frozen=True)
class ArraySource:
    states: list[str]
    actions: list[str]
    # The state, action and next state of each outcome, as little-endian uint32.
    places: bytes
    # Little-endian float64 or float32, or text.
    probabilities: bytes | list[str]
    rewards: bytes | list[str]
    others: bytes | list[str] | None = None
    durations: bytes | list[str] | None = None


@dataclass(frozen=True)
class ExampleSource:
    family: str
    size: int
    seed: int


Source = FileSource | ArraySource | ExampleSource
