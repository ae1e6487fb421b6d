"""What a model was made from. It is kept, so that the model can be made again exactly, or on another machine."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class FileSource:
    path: str
    # The bytes of each file that was read; None until the disk has been read.
    files: dict[str | Path, bytes] | None
    columns: dict[str, str]
    outcome: str | None = None
    reward_file: str | None = None
    reward_model: str | None = None


@dataclass(frozen=True)
class ArraySource:
    states: list[str]
    actions: list[str]
    # The state, action and next state of each outcome, as little-endian uint32.
    places: bytes
    # Little-endian float64, or text.
    probabilities: bytes | list[str]
    rewards: bytes | list[str]


@dataclass(frozen=True)
class ExampleSource:
    family: str
    size: int
    seed: int


Source = FileSource | ArraySource | ExampleSource
