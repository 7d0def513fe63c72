"""What sentences need to know of a study's variables and step."""

from pydantic import BaseModel


class Vocabulary(BaseModel, frozen=True):
    labels: dict[str, str] = {}  # by variable, where the study gives one
    binary: tuple[str, ...] = ()  # the variables that are 0 or 1 by their definition
    at_quantiles: tuple[str, ...] = ()  # those that are cut at each subject's own quantile
    in_seconds: bool = False  # whether the lengths of episodes are in seconds, and not in steps

    def name(self, variable: str) -> str:
        """Return what a sentence calls a variable."""
        return self.labels.get(variable, variable)

    def opening(self, sentence: str) -> str:
        """Capitalise a sentence that opens with a label in small letters. A variable's own name keeps its case."""
        first = sentence.partition(" ")[0]
        is_label = first.islower() and any(sentence.startswith(f"{label} ") for label in self.labels.values())
        return sentence[0].upper() + sentence[1:] if is_label else sentence
