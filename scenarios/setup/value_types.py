"""The kinds of value that the keys of a scenario file take, each with its check."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator


def _id(value: Any) -> Any:
    """An ID is text, but `branch = 3` may be written without quotes."""
    return str(value) if type(value) is int else value


Id = Annotated[str, BeforeValidator(_id)]
NotNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(ge=0, le=1)]


def checked_level(value: Any) -> Any:
    """The value of `control.level`, checked: "auto", "all" or a whole number."""
    if isinstance(value, str) and value.isdecimal():
        value = int(value)
    if value in ("auto", "all") or (type(value) is int and value >= 1):
        return value
    raise ValueError(f"must be 'auto', 'all' or a whole number from 1, but is {value!r}")


def switches_or(*words: str) -> PlainValidator:
    """The check for a key that takes a list of switches, or one of these words."""

    def checked(value: Any) -> Any:
        if value == "optimized":
            value = "optimised"
        if value is None or value in words:
            return value
        if isinstance(value, list) and all(type(item) in (str, int) for item in value):
            return [str(item) for item in value]
        choices = " or ".join(map(repr, words))
        raise ValueError(f"must be a list of switches, or {choices}, but is {value!r}")

    return PlainValidator(checked)
