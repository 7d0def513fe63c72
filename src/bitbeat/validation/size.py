"""How much is simulated."""

from enum import StrEnum


class RunSize(StrEnum):
    TINY = "tiny"  # for tests: it shows that everything runs, and nothing more
    DEFAULT = "default"
    FULL = "full"  # at least the papers' numbers of runs

    def pick(self, tiny: int, default: int, full: int) -> int:
        """Return the one of three numbers that belongs to this size."""
        return {RunSize.TINY: tiny, RunSize.DEFAULT: default, RunSize.FULL: full}[self]
