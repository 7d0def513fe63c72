"""The base of all validated settings, and pydantic's errors reworded for users."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from bitbeat.errors import listing, suggestion

T = TypeVar("T")

Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
OneOrMore = Annotated[
    tuple[T, ...], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]


class Mistake(ValueError):
    """A validator's error, with the dotted `key` below the validated object that is wrong."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        """Name the nearest key for a wrong one. A key with no value counts as absent."""
        if not isinstance(given, Mapping):
            return given
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in map(str, given):
            if key not in keys:
                raise Mistake(key, f"unknown key.{suggestion(key, keys)} The keys here are: {listing(keys, 25)}.")
        return {key: value for key, value in given.items() if value is not None}


def choose(value: Any, choices: tuple[str, ...], also: str = "") -> str:
    """Return `value` if it is one of the choices. Else raise ValueError with the nearest, the list, and `also`."""
    if value in choices:
        return str(value)
    raise ValueError(f'"{value}" is not a choice.{suggestion(str(value), choices)} Use: {listing(choices)}{also}.')


def explain(error: ValidationError) -> list[str]:
    """Return one line for each mistake in a validation: the dotted key, then what to change."""
    lines = []
    for found in error.errors():
        cause = found.get("ctx", {}).get("error")
        place = [str(part) for part in found["loc"] if isinstance(part, str) and part != "[key]"]
        message = f"{found['msg'].replace('Input should', 'it should')}, but it is {found['input']!r}."
        if cause is not None:
            place += [cause.key] if isinstance(cause, Mistake) else []
            message = str(cause)
        elif found["type"] == "missing":
            message = "this key is required. Add it."
        elif found["type"] in ("model_type", "dict_type"):
            message = f"it should hold `key: value` pairs, but it is {found['input']!r}."
        elif found["type"] == "literal_error":
            try:
                choose(found["input"], tuple(re.findall("'(.*?)'", found["ctx"]["expected"])))
            except ValueError as wrong:
                message = str(wrong)
        lines.append(f"{'.'.join(place)}: {message}" if place else message)
    return lines
