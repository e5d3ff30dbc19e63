"""The columns of a printed table, by what they mean and in the units that gridheal uses."""

import re
from math import nan

from gridheal.scenarios.networks.paper_table.headings import UNITS, meaning, plain
from gridheal.simulator.errors import Problem, refuse, some
from gridheal.simulator.network.cells import decimal_mark, parse
from gridheal.simulator.network.reading import as_ids
from gridheal.simulator.network.schema import Column
from gridheal.simulator.network.sheet import Sheet

_OPEN = ("open", "aberta", "aberto", "tie", "tie line", "tie switch", "normally open")
_CLOSED = ("closed", "fechada", "fechado", "sectionalizing", "sectionalising", "normally closed")
_STATES = dict.fromkeys(_OPEN, False) | dict.fromkeys(_CLOSED, True)
_ABBREVIATED = ({"nc": True, "no": False}, {"nf": True, "na": False})
_DASHES = re.compile("[-\u2013\u2014]*")
_NAMES = {"r": "R", "x": "X", "p": "P, the load in kW"}
_USUAL_UNITS = {"r": "ohm", "x": "ohm", "p": "kw", "q": "kvar"}
_MOST_PROBLEMS = 50


class Columns:
    """The columns of a printed table, by their roles, such as "from", "r" or "p".

    A column with no known role is the user's own, and is kept in `own` by its heading.
    """

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.problems = list(sheet.problems)
        self.texts: dict[str, list[str]] = {}
        self.headings: dict[str, str] = {}
        self.units: dict[str, str] = {}
        self.own: dict[str, list[str]] = {}
        for position, heading in enumerate(sheet.header):
            cells = [row[position] for row in sheet.cells]
            cells = ["" if _DASHES.fullmatch(cell) else cell for cell in cells]
            if heading or any(cells):
                self._adopt(heading or f"column {position + 1}", cells)
        self._check_complete()
        self.refuse()
        numbers = []
        for role, texts in self.texts.items():
            if role in UNITS or role == "pf":
                numbers += texts
        self.decimal = decimal_mark(numbers, sheet.usual_decimal)
        self.shown_decimal = decimal_mark(numbers, "")

    def complain(self, role: str, message: str, row: int | None = None) -> None:
        """Add a problem with a column, in this row or else in the header."""
        heading = self.headings.get(role, role) or None
        row = row or self.sheet.header_row
        self.problems.append(Problem(message, self.sheet.file, row, heading))

    def refuse(self) -> None:
        """Raise InputError if there are any problems so far."""
        by_row = sorted(self.problems, key=lambda problem: problem.row or 0)
        refuse(by_row[:_MOST_PROBLEMS])

    def without_unit(self) -> dict[str, str]:
        """The unit that is usual for each column that has none."""
        roles = [role for role in _USUAL_UNITS if role in self.texts and not self.units[role]]
        return {role: _USUAL_UNITS[role] for role in roles}

    def numbers(self, role: str) -> list[float]:
        """The numbers of a role, or of an own column by its heading. An empty cell gives NaN."""
        column = Column(role, default=nan)
        unit = self.units.get(role, "")
        factor = UNITS.get(role, {}).get(unit, 1.0)
        values = []
        for row, text in zip(self.sheet.rows, self._cells(role), strict=True):
            try:
                values.append(factor * float(parse(text, column, self.decimal)))
            except ValueError as reason:
                values.append(nan)
                self.complain(role, str(reason), row)
        return values

    def names(self, *roles: str) -> list[list[str]]:
        """The IDs in each of these columns, which are read together so that they match."""
        columns = [self._cells(role) for role in roles]
        return [list(map(str, ids)) for ids in as_ids(*columns)]

    def states(self) -> list[bool] | None:
        """Whether each branch is closed, or None if no column says.

        Where only the open branches are marked, the rest are closed.
        """
        if any(self._cells("closed")):
            role = "closed"
        elif any(self._cells("open")):
            role = "open"
        else:
            return None
        states = self._marked_states(role)
        if True in states and None in states:
            row = self.sheet.rows[states.index(None)]
            self.complain(role, "is empty, but others say closed; write open or closed", row)
        elif 2 * states.count(False) > len(states):
            self.complain(role, "most branches read as open; write open and closed in words")
        return [state is not False for state in states]

    def _marked_states(self, role: str) -> list[bool | None]:
        """Whether each cell says closed. It is None for an empty cell."""
        texts = self.texts[role]
        words = [plain(text).replace(".", "") for text in texts]
        known = _STATES | _abbreviations_in(words)
        states: list[bool | None] = []
        for row, word, text in zip(self.sheet.rows, words, texts, strict=True):
            if word in known or not text:
                states.append(known.get(word))
                continue
            try:
                says_yes = bool(parse(text, Column(role, "flag"), "."))
            except ValueError:
                states.append(False)
                self.complain(role, f"'{text}' is neither open nor closed", row)
                continue
            states.append(says_yes if role == "closed" else not says_yes)
        return states

    def _cells(self, role: str) -> list[str]:
        return self.texts.get(role) or self.own.get(role) or [""] * len(self.sheet.rows)

    def _adopt(self, heading: str, cells: list[str]) -> None:
        """Keep a column under its role, or as an own column, or complain of it."""
        role, unit, is_power = meaning(heading)
        if role in ("", "switch") and any(cells):
            role = self._role_by_content(role, cells)
        if role in self.texts:
            self.complain(heading, f"means the same as '{self.headings[role]}'; keep one of them")
        elif role in UNITS and unit not in UNITS[role] and (unit or role not in _USUAL_UNITS):
            self.complain(heading, f"needs one of the units {', '.join(UNITS[role])}")
        elif role:
            self.texts[role] = cells
            self.headings[role] = heading
            self.units[role] = unit
        elif is_power and any(cells):
            message = (
                "may be a load, but is not understood; call it P (kW) or Q (kvar), or remove it"
            )
            self.complain(heading, message)
        elif heading in self.own:
            self.complain(heading, "the column appears twice")
        else:
            self.own[heading] = cells

    def _role_by_content(self, role: str, cells: list[str]) -> str:
        """The role of a column whose heading is unknown, or only says "switch"."""
        words = {plain(cell) for cell in cells if cell}
        are_states = any(words <= {*_STATES, *short} for short in _ABBREVIATED)
        if are_states and words != {"no"}:
            return "closed"
        all_differ = len(words) == len(cells)
        if role == "switch" and all_differ and "id" not in self.texts:
            return "id"
        return ""

    def _check_complete(self) -> None:
        given = self.texts.keys()
        for role in ("from", "to", "r", "x", "p"):
            if role in given or (role == "p" and "s" in given):
                continue
            found = some(filter(None, self.sheet.header), 12)
            message = f"no column is {_NAMES.get(role, role)}; it has {found}"
            if role == "p":
                message += ". For a network of several tables, give their folder"
            self.complain("", message)
        if "s" in given and "p" not in given and "pf" not in given:
            self.complain("s", "a load in kVA needs a column 'pf', its power factor")
        if {"closed", "open"} <= given:
            self.complain("open", f"says the same as '{self.headings['closed']}'; keep one of them")
        if "ohm/km" in self.units.values() and "length" not in given:
            self.complain("r", "an impedance for each km needs a column 'length (km)'")
        if not self.sheet.rows:
            self.complain("", "the table has no rows")


def _abbreviations_in(words: list[str]) -> dict[str, bool]:
    """NC and NO, or in Portuguese NF and NA. A pair counts only if its word for closed is used."""
    for states in _ABBREVIATED:
        if any(closed and word in words for word, closed in states.items()):
            return states
    return {}
