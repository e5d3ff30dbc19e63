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
_BETWEEN_NAMES = re.compile(r"(?:[ ,]|\band\b|\be\b)+")
_NOT_NAMES = ("bus", "barra", "none", "nenhuma")
_LONGEST = 20_000


class Caption(NamedTuple):
    """A row of text above, within or below a printed table."""

    row: int
    text: str
    split_at_commas: bool = False  # so that a comma in it may have parted two cells


def starts_ties(text: str) -> bool:
    """Whether a text is a subheading such as "Tie lines", below which the branches are open."""
    return bool(re.fullmatch(rf"\W*{_TIE_WORDS}\W*", plain(text[:200])))


def states_something(text: str) -> bool:
    """Whether a text lists sources or open branches."""
    text = plain(text[:_LONGEST])
    return bool(_SOURCES.search(text) or _TIES.search(text))


class Captions:
    """The text round a table, read for what it states. `decimal` is the table's decimal mark."""

    def __init__(self, file: str, captions: list[Caption], decimal: str) -> None:
        self._file = file
        self._decimal = decimal
        self._captions = [each._replace(text=plain(each.text[:_LONGEST])) for each in captions]

    def kv(self) -> float | None:
        """The nominal voltage, if the text gives one."""
        return self._quantity(self._captions, _KV, "voltage")

    def base_kva(self) -> float | None:
        """The base power, if the text gives one. A power not called base may be the total load."""
        bases = [each for each in self._captions if re.search(r"base|\bsb\b", each.text)]
        return self._quantity(bases, _KVA, "base power")

    def sources(self, buses: list[str]) -> list[str]:
        """Those of the buses that the text names as sources."""
        return self._listed(_SOURCES, {plain(bus): bus for bus in buses}, "bus")

    def ties(self, branches: list[str]) -> list[str]:
        """Those of the branches that the text names as open, as 33 or as its switch S33."""
        as_switches = {f"s{plain(id_)}": id_ for id_ in branches}
        as_branches = {plain(id_): id_ for id_ in branches}
        return self._listed(_TIES, as_switches | as_branches, "branch")

    def _listed(self, pattern: re.Pattern[str], known: dict[str, str], kind: str) -> list[str]:
        """The IDs in every list that the pattern finds. `known` gives the ID for each spelling."""
        found = []
        for caption in self._captions:
            for match in pattern.finditer(caption.text):
                whole = match[1].strip(" ,.")
                names = [whole] if whole in known else _BETWEEN_NAMES.split(whole)
                for name in names:
                    if name in known:
                        found.append(known[name])
                    elif name not in _NOT_NAMES:
                        message = (
                            f"'{name}' is no {kind} of the table; list them in a row of their "
                            "own, such as 1, 2, 3"
                        )
                        raise InputError(Problem(message, self._file, caption.row))
        return list(dict.fromkeys(found))

    def _quantity(
        self, captions: list[Caption], units: dict[str, float], what: str
    ) -> float | None:
        """The one value that the captions give in any of these units, in the first of them."""
        row_of: dict[float, int] = {}
        for caption in captions:
            for match in _quantities_in(caption.text, units):
                before = caption.text[: match.start("n")]
                try:
                    number = self._number(match["n"], before, caption)
                except ValueError as reason:
                    message = f"the {what} is unclear: {reason}"
                    raise InputError(Problem(message, self._file, caption.row)) from None
                value = round(number * units[match["unit"]], 9)
                row_of.setdefault(value, caption.row)
        if len(row_of) > 1:
            unit = next(iter(units))
            found = " and ".join(f"{value:g} {unit}" for value in row_of)
            message = f"the text gives more than one {what}, {found}; keep the table's own"
            raise InputError(Problem(message, self._file, max(row_of.values())))
        return next(iter(row_of), None)

    def _number(self, text: str, before: str, caption: Caption) -> float:
        if re.search(r"\d */ *$", before[-20:]):
            raise ValueError(f"'{text}' is one of a pair; give just one")
        if caption.split_at_commas and "," in text and not _LEADS_A_NUMBER.search(before[-20:]):
            raise ValueError(f"'{text}' may be one number or two cells; give it a row of its own")
        # Only 1.234 and 1,234 need the table to show which mark is decimal.
        mark = decimal_mark([text], "") or self._decimal
        return float(parse(text, Column("", above=0), mark))


def _quantities_in(text: str, units: dict[str, float]) -> list[re.Match[str]]:
    """Each number `n` with its `unit`: as in "12.66 kV", or failing that as in "kV = 12.66"."""
    unit = "|".join(units)
    number_first = rf"(?P<n>{_NUMBER})[ ,-]*[(\[]?(?P<unit>{unit})\b"
    unit_first = rf"(?<![a-z])(?P<unit>{unit})[)\]]?(?:[ _]?base)? *[:=, ] *,?(?P<n>{_NUMBER})"
    matches = list(re.finditer(number_first, text))
    if matches:
        return matches
    # In "V = 12.66", V is the voltage's symbol, and not its unit.
    return [match for match in re.finditer(unit_first, text) if match["unit"] != "v"]
