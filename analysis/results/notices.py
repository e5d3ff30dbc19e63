"""Warnings and figures on their way to the user."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gridheal.simulator.errors import DataWarning


def issued(messages: Iterable[str]) -> tuple[str, ...]:
    """Issue each as a DataWarning from the caller of the public function, and return them."""
    found = tuple(dict.fromkeys(messages))
    for message in found:
        warnings.warn(message, DataWarning, stacklevel=3)
    return found


def counted(times: Mapping[str, int] | Iterable[str]) -> list[str]:
    """Each message once, sorted, with how often it came if that is more than once."""
    messages = []
    for text, count in sorted(Counter(times).items()):
        messages.append(text if count == 1 else f"{text} ({count:,} times)")
    return messages


def plain(value: Any) -> Any:
    """The value as JSON can hold it. A figure that does not exist is None."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
