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
        numbers = [
            text for role in self.texts if role in (*UNITS, "pf") for text in self.texts[role]
        ]
        self.decimal = decimal_mark(numbers, sheet.usual_decimal)
        self.shown_decimal = decimal_mark(numbers, "")

    def complain(self, role: str, message: str, row: int | None = None) -> None:
        place = (row or self.sheet.header_row, self.headings.get(role, role) or None)
        self.problems.append(Problem(message, self.sheet.file, *place))

    def refuse(self) -> None:
        refuse(sorted(self.problems, key=lambda problem: problem.row or 0)[:_MOST_PROBLEMS])

    def without_unit(self) -> dict[str, str]:
        """The unit that is usual for each column that has none."""
        roles = [role for role in _USUAL_UNITS if role in self.texts and not self.units[role]]
        return {role: _USUAL_UNITS[role] for role in roles}

    def numbers(self, role: str) -> list[float]:
        """Of a role, or of an own column by its heading. NaN where a cell is empty."""
        column = Column(role, default=nan)
        factor = UNITS.get(role, {}).get(self.units.get(role, ""), 1.0)
        values = []
        for row, text in zip(self.sheet.rows, self._cells(role), strict=True):
            try:
                values.append(factor * float(parse(text, column, self.decimal)))
            except ValueError as reason:
                values.append(nan)
                self.complain(role, str(reason), row)
        return values

    def names(self, *roles: str) -> list[list[str]]:
        return [list(map(str, ids)) for ids in as_ids(*map(self._cells, roles))]

    def states(self) -> list[bool] | None:
        """Whether each branch is closed. Where only open ones are marked, the rest are closed."""
        role = next((role for role in ("closed", "open") if any(self._cells(role))), None)
        if role is None:
            return None
        words = [plain(text).replace(".", "") for text in self.texts[role]]
        known = _STATES | next((each for each in _ABBREVIATED if next(iter(each)) in words), {})
        states: list[bool | None] = []
        for row, word, text in zip(self.sheet.rows, words, self.texts[role], strict=True):
            try:
                if word in known or not text:
                    states.append(known.get(word))
                else:
                    states.append(parse(text, Column(role, "flag"), ".") == (role == "closed"))
            except ValueError:
                states.append(False)
                self.complain(role, f"'{text}' is neither open nor closed", row)
        if True in states and None in states:
            row = self.sheet.rows[states.index(None)]
            self.complain(role, "is empty, but others say closed; write open or closed", row)
        elif 2 * states.count(False) > len(states):
            self.complain(role, "most branches read as open; write open and closed in words")
        return [state is not False for state in states]

    def _cells(self, role: str) -> list[str]:
        return self.texts.get(role) or self.own.get(role) or [""] * len(self.sheet.rows)

    def _adopt(self, heading: str, cells: list[str]) -> None:
        role, unit, is_power = meaning(heading)
        if role in ("", "switch") and any(cells):
            words = {plain(cell) for cell in cells if cell}
            if any(words <= {*_STATES, *short} and words != {"no"} for short in _ABBREVIATED):
                role = "closed"
            elif role and "id" not in self.texts and len(words) == len(cells):
                role = "id"
            else:
                role = ""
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

    def _check_complete(self) -> None:
        given = self.texts.keys()
        for role in ("from", "to", "r", "x", "p"):
            if role not in given and not (role == "p" and "s" in given):
                found = some(filter(None, self.sheet.header), 12)
                hint = ". For a network of several tables, give their folder" * (role == "p")
                self.complain("", f"no column is {_NAMES.get(role, role)}; it has {found}{hint}")
        if "s" in given and "p" not in given and "pf" not in given:
            self.complain("s", "a load in kVA needs a column 'pf', its power factor")
        if {"closed", "open"} <= given:
            self.complain("open", f"says the same as '{self.headings['closed']}'; keep one of them")
        if "ohm/km" in self.units.values() and "length" not in given:
            self.complain("r", "an impedance for each km needs a column 'length (km)'")
        if not self.sheet.rows:
            self.complain("", "the table has no rows")
