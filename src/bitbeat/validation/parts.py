"""Running one part, and passing its results on."""

import json
from dataclasses import asdict, dataclass
from importlib import import_module
from time import process_time
from typing import Self

import numpy as np
from pydantic import TypeAdapter

from bitbeat.validation.exhibits import Exhibit, Target
from bitbeat.validation.size import Size

SEED = 1


@dataclass(frozen=True)
class Results:
    part: str
    exhibits: tuple[Exhibit, ...]
    targets: tuple[Target, ...]
    seconds: float  # of CPU time

    def to_json(self) -> bytes:
        return json.dumps(asdict(self)).encode()  # pydantic would write a NaN inside a union as null

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        return TypeAdapter(cls).validate_json(text)


def run_part(part: str, size: Size) -> Results:
    """Each part has its own stream of random numbers, so that none depends on which others there are."""
    module, _, function = part.rpartition(".")
    compute = getattr(import_module(f"bitbeat.validation.{module}"), function)
    start = process_time()
    found = list(compute(size, np.random.default_rng([SEED, *part.encode()])))
    exhibits = tuple(one for one in found if not isinstance(one, Target))
    return Results(part, exhibits, tuple(one for one in found if isinstance(one, Target)), process_time() - start)
