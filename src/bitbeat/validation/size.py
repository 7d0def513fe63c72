"""How much is simulated."""

from enum import StrEnum


class Size(StrEnum):
    TINY = "tiny"  # for tests: it shows that everything runs, and nothing more
    DEFAULT = "default"
    FULL = "full"  # at least the papers' numbers of runs

    def pick(self, tiny: int, default: int, full: int) -> int:
        return {Size.TINY: tiny, Size.DEFAULT: default, Size.FULL: full}[self]
