"""How large an input may be. Each limit is checked before the work that it bounds."""

from gridheal.simulator.errors import InputError, Problem

LIMITS = {
    "bytes": 250_000_000,
    "bytes when unpacked": 500_000_000,
    "rows": 1_048_576,  # as in Excel
    "cells": 25_000_000,
}


def check_size(file: str, amount: int, unit: str) -> None:
    """Raise InputError if a file has more of this unit than `LIMITS` allows."""
    if amount > LIMITS[unit]:
        raise InputError(Problem(f"is too large: the limit is {LIMITS[unit]:,} {unit}", file))
