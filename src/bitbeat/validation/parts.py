"""Running one part, and passing its results on."""

import json
from dataclasses import asdict, dataclass
from importlib import import_module
from time import process_time
from typing import Self

import numpy as np
from pydantic import TypeAdapter

from bitbeat.validation.exhibits import Exhibit, Target
from bitbeat.validation.size import RunSize

SEED = 1


@dataclass(frozen=True)
class PartResults:
    """The exhibits and targets of one part, which pass to the page's job as JSON."""

    part: str
    exhibits: tuple[Exhibit, ...]
    targets: tuple[Target, ...]
    seconds: float  # of CPU time

    def to_json(self) -> bytes:
        return json.dumps(asdict(self)).encode()  # pydantic would write a NaN inside a union as null

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        return TypeAdapter(cls).validate_json(text)


def run_part(part: str, size: RunSize) -> PartResults:
    """Run one part. Its name seeds its random numbers, so it does not depend on which other parts there are.

    Args:
        part: A name in `registry.PARTS`.
        size: How many runs to simulate.
    """
    module, _, function = part.rpartition(".")
    compute = getattr(import_module(f"bitbeat.validation.{module}"), function)
    start = process_time()
    found = list(compute(size, np.random.default_rng([SEED, *part.encode()])))
    exhibits = tuple(one for one in found if not isinstance(one, Target))
    return PartResults(part, exhibits, tuple(one for one in found if isinstance(one, Target)), process_time() - start)
