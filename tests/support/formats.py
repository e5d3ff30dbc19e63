"""What the tests of the file formats share."""

import random
from contextlib import suppress

import openpyxl
import pandas as pd

import gridheal
from gridheal.simulator.network.schema import TABLES

_SPLINTERS = [
    *(bytes([byte]) for byte in b"\0\xff\n\t ,;.:-+*/^%'\"()[]{}=0159e"),
    *(word.encode() for word in ("1e308", "1e-320", "NaN", "Inf", "-1", "...", "end", "kV", "²")),
]


def assert_same(network, other):
    for table in TABLES:
        pd.testing.assert_frame_equal(
            getattr(network, table), getattr(other, table), check_exact=True
        )


def write_book(path, **pages):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def mutants(data, count):
    rng = random.Random(count)
    for _ in range(count):
        changed = bytearray(data)
        for _ in range(rng.randint(1, 3)):
            at, other = rng.randrange(len(changed) + 1), rng.randrange(len(data))
            new = rng.choice([b"", data[other : other + 20], *rng.sample(_SPLINTERS, 4)])
            changed[at : at + rng.choice([0, 1, 1, 4, 30])] = new
        yield bytes(changed)


def fuzz(path, count, read=gridheal.load_network):
    """Damage the file again and again. Only InputError may come of it."""
    for data in mutants(path.read_bytes(), count):
        path.write_bytes(data)
        with suppress(gridheal.InputError):
            read(path)
