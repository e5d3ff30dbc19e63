"""What the text round a printed table states: its voltage, base power, sources and open ties."""

import re
from typing import NamedTuple

from gridheal.scenarios.networks.paper_table.headings import plain
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.network.cells import decimal_mark, parse
from gridheal.simulator.network.schema import Column

_NUMBER = r"(?<![\d.])(?<!\d,)\d[\d.,]{0,20}(?<![.,])"
_KV = {"kv": 1.0, "v": 1e-3}
_KVA = {"kva": 1.0, "mva": 1e3}
_LEADS_A_NUMBER = re.compile(
    r"(^|[-\u2013\u2014:=,;(]|base|voltage|tensao|nominal|\b(de|of|at)) *$"
)
_LIST = r"(?: *\([^)]*\))? *(?:[:=][ ,]*(?=\w)|[ ,]+(?=\d))([^;(]*)"
_SOURCES = re.compile(
    r"\b(?:(?:source|slack|reference|root|substation|swing) (?:bus(?:es)?|nodes?)|slack|"
    r"substations?|subestac(?:ao|oes)|(?:barras?|nos?) (?:de referencia|fonte))" + _LIST
)
_TIE_WORDS = (
    r"(?:(?:normally )?open(?: (?:switch(?:es)?|branch(?:es)?|lines?|ties?))?|ties|"
    r"tie[- ](?:switch(?:es)?|branch(?:es)?|lines?)|"
    r"(?:chaves?|ramos?|linhas?) (?:(?:normalmente )?abert[ao]s?|de inter(?:conexao|ligacao)))"
)
_TIES = re.compile(rf"\b{_TIE_WORDS}{_LIST}")
_LONGEST = 20_000


class Caption(NamedTuple):
    row: int
    text: str
    split_at_commas: bool = False  # so that a comma in it may have parted two cells


def starts_ties(text: str) -> bool:
    return bool(re.fullmatch(rf"\W*{_TIE_WORDS}\W*", plain(text[:200])))


def states_something(text: str) -> bool:
    text = plain(text[:_LONGEST])
    return bool(_SOURCES.search(text) or _TIES.search(text))


class Captions:
    def __init__(self, file: str, captions: list[Caption], decimal: str) -> None:
        self._file = file
        self._decimal = decimal
        self._captions = [each._replace(text=plain(each.text[:_LONGEST])) for each in captions]

    def kv(self) -> float | None:
        return self._quantity(self._captions, _KV, "voltage")

    def base_kva(self) -> float | None:
        """A power without the word base may be the total load."""
        bases = [each for each in self._captions if re.search(r"base|\bsb\b", each.text)]
        return self._quantity(bases, _KVA, "base power")

    def sources(self, buses: list[str]) -> list[str]:
        return self._listed(_SOURCES, {plain(bus): bus for bus in buses}, "bus")

    def ties(self, branches: list[str]) -> list[str]:
        as_switches = {f"s{plain(id_)}": id_ for id_ in branches}
        return self._listed(_TIES, as_switches | {plain(id_): id_ for id_ in branches}, "branch")

    def _listed(self, pattern: re.Pattern[str], known: dict[str, str], kind: str) -> list[str]:
        found = []
        for caption in self._captions:
            for match in pattern.finditer(caption.text):
                whole = match[1].strip(" ,.")
                names = [whole] if whole in known else re.split(r"(?:[ ,]|\band\b|\be\b)+", whole)
                for name in names:
                    if name not in known and name not in ("bus", "barra", "none", "nenhuma"):
                        message = (
                            f"'{name}' is no {kind} of the table; list them in a row of their "
                            "own, such as 1, 2, 3"
                        )
                        raise InputError(Problem(message, self._file, caption.row))
                found += [known[name] for name in names if name in known]
        return list(dict.fromkeys(found))

    def _quantity(
        self, captions: list[Caption], units: dict[str, float], what: str
    ) -> float | None:
        unit = "|".join(units)
        before = rf"(?P<n>{_NUMBER})[ ,-]*[(\[]?(?P<unit>{unit})\b"
        after = rf"(?<![a-z])(?P<unit>{unit})[)\]]?(?:[ _]?base)? *[:=, ] *,?(?P<n>{_NUMBER})"
        values: dict[float, int] = {}
        for caption in captions:
            text = caption.text
            matches = list(re.finditer(before, text)) or list(re.finditer(after, text))
            for match in (m for m in matches if m["unit"] != "v" or m.start("n") < m.start("unit")):
                try:
                    value = self._number(match["n"], text[: match.start("n")], caption)
                except ValueError as reason:
                    message = f"the {what} is unclear: {reason}"
                    raise InputError(Problem(message, self._file, caption.row)) from None
                values.setdefault(round(value * units[match["unit"]], 9), caption.row)
        if len(values) > 1:
            found = " and ".join(f"{value:g} {next(iter(units))}" for value in values)
            message = f"the text gives more than one {what}, {found}; keep the table's own"
            raise InputError(Problem(message, self._file, max(values.values())))
        return next(iter(values), None)

    def _number(self, text: str, before: str, caption: Caption) -> float:
        if re.search(r"\d */ *$", before[-20:]):
            raise ValueError(f"'{text}' is one of a pair; give just one")
        if caption.split_at_commas and "," in text and not _LEADS_A_NUMBER.search(before[-20:]):
            raise ValueError(f"'{text}' may be one number or two cells; give it a row of its own")
        # Only 1.234 and 1,234 need the table to show which mark is decimal.
        mark = decimal_mark([text], "") or self._decimal
        return float(parse(text, Column("", above=0), mark))
