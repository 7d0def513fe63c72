"""What an audit says."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """One line of an audit: a difference from the record, or else a remark."""

    text: str  # it may quote the record, which anybody could have written
    differs: bool = True


def remark(text: str) -> Finding:
    return Finding(text, differs=False)
