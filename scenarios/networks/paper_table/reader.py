"""Reads the table that papers print: from, to, R, X, the receiving bus's load, open or closed."""

from math import isnan, nan, sqrt
from pathlib import Path
from typing import Any, NamedTuple

from gridheal.scenarios.networks.conversion.imported import Imported, tidy
from gridheal.scenarios.networks.conversion.paper_switches import add_switch
from gridheal.scenarios.networks.paper_table.captions import Captions
from gridheal.scenarios.networks.paper_table.columns import Columns
from gridheal.scenarios.networks.paper_table.feeding import Branch, find_sources, open_the_last
from gridheal.scenarios.networks.paper_table.layout import Printed, from_page, from_text, header_row
from gridheal.scenarios.tables.workbook import Page
from gridheal.simulator.network.schema import TABLES
from gridheal.simulator.network.sheet import column_name
from gridheal.simulator.network.validation import Validation

_LOWEST_KV = 0.1
_HIGHEST_KV = 800
_LINE_COLUMNS = {column.name.replace("_", ""): column for column in TABLES["lines"]}
_USUAL_COMPANY = {"", "ohm", "kw", "kvar", "kva", "kv", "km", "m", "a", "ka"}


class _Power(NamedTuple):
    """What one row puts at its bus. `capacitor` is in kvar, and `customers` may be NaN."""

    kw: float
    kvar: float
    capacitor: float
    customers: float


def read(path: Path) -> Validation:
    """The network of the printed table in a text file."""
    return _Conversion(from_text(path)).validation()


def read_page(page: Page) -> Validation:
    """The network of the printed table on a worksheet."""
    return _Conversion(from_page(page)).validation()


def holds_one(page: Page) -> bool:
    """Whether a worksheet has the header of a printed table."""
    return header_row(page.rows) is not None


class _Conversion:
    """The conversion of one printed table into gridheal's tables."""

    def __init__(self, printed: Printed) -> None:
        self._printed = printed
        self._rows = printed.sheet.rows
        self._out = Imported(printed.sheet.file)
        self._columns = Columns(printed.sheet)
        self._captions = Captions(self._out.file, printed.captions, self._columns.shown_decimal)
        # By table: the row of the file that each of its rows came from.
        self._origins: dict[str, list[int]] = {"lines": [], "loads": []}

    def validation(self) -> Validation:
        """The converted tables, checked. Raises InputError if the printed table has problems."""
        out = self._out
        columns = self._columns
        kv = self._voltage()
        base_kva = self._base_kva()
        branches = self._branches()
        cells = self._line_cells(kv, base_kva)
        powers = self._powers(base_kva)
        states = columns.states()
        columns.refuse()

        ends = (bus for branch in branches.values() for bus in (branch.start, branch.end))
        buses = list(dict.fromkeys(ends))
        sources = self._captions.sources(buses)
        self._open_ties(branches, states, sources)
        if not sources:
            sources = find_sources(out, list(branches.values()))
        for bus in sources:
            out.add("sources", id=f"SUB{bus}", bus=bus)
        for bus in buses:
            out.add("buses", id=bus, vn_kv=kv)
        for index, branch in branches.items():
            row = out.add("lines", id=branch.id, from_bus=branch.start, to_bus=branch.end)
            row |= {key: tidy(values[index]) for key, values in cells.items()}
            self._origins["lines"].append(branch.row)
            add_switch(out, branch.id, branch.start, branch.closed)
        self._add_loads(branches, powers)
        columns.refuse()
        if self._printed.skipped:
            out.note("these rows are text, not data", *map(str, self._printed.skipped))
        validation = out.validation(self._origins)
        validation.warnings += self._printed.sheet.warnings
        return validation

    def _voltage(self) -> float:
        """The nominal kV, from a column or else from the text. It is NaN after a complaint."""
        columns = self._columns
        given = {kv for kv in columns.numbers("kv") if not isnan(kv)}
        if not given:
            stated = self._captions.kv()
            if stated:
                self._out.note(f"the nominal voltage is taken from the text: {stated:g} kV")
                given = {stated}
        if not given:
            message = "no nominal voltage is given; add a title row such as '12.66 kV', or a column"
            columns.complain("", f"{message} 'vn_kv'")
        elif len(given) > 1:
            message = "holds several voltages; for transformers, use a network of several tables"
            columns.complain("kv", message)
        elif not _LOWEST_KV <= min(given) <= _HIGHEST_KV:
            columns.complain("", f"{min(given):g} kV cannot be the nominal voltage")
        else:
            return given.pop()
        return nan

    def _base_kva(self) -> float:
        """The base power that the text gives, or NaN. It also settles columns without a unit."""
        columns = self._columns
        usual = self._columns.without_unit()
        relative = [role for role, unit in columns.units.items() if unit in ("pu", "percent")]
        base = self._captions.base_kva() if relative or usual else None
        # Ohms and kW are assumed only if nothing hints at per-unit values or at other units.
        has_other_units = not _USUAL_COMPANY.issuperset(columns.units.values())
        for role, unit in usual.items():
            heading = columns.headings[role]
            if base or relative or has_other_units:
                columns.complain(role, f"its unit is unclear; write it, as in '{heading} ({unit})'")
            self._out.note("no unit is given, so these are assumed", f"{heading} in {unit}")
        if relative and not base:
            message = "needs the base power; add a title row such as 'Base power: 100 MVA'"
            columns.complain(relative[0], message)
        elif relative:
            self._out.note(f"the base power is taken from the text: {base:,g} kVA")
        return base or nan

    def _branches(self) -> dict[int, Branch]:
        """The branches, by index of the row. Beside a list of buses, they may end first."""
        columns = self._columns
        branches: dict[int, Branch] = {}
        first_row: dict[str, int] = {}
        (ids,) = columns.names("id")
        starts, ends, buses = columns.names("from", "to", "bus")
        for index, row in enumerate(self._rows):
            given = {role: columns.texts[role][index] for role in ("from", "to", "r", "x")}
            if buses[index] and not any(given.values()):
                continue
            id_ = ids[index] if "id" in columns.texts else str(len(branches) + 1)
            for role, text in (given | {"id": id_}).items():
                if not text:
                    columns.complain(role, "a value is required", row)
            if id_ and first_row.setdefault(id_, row) != row:
                columns.complain("id", f"duplicate ID '{id_}', also in row {first_row[id_]}", row)
            if "ohm/km" in columns.units.values() and not columns.texts["length"][index]:
                columns.complain("length", "a value is required", row)
            branches[index] = Branch(row, id_, starts[index], ends[index])
        return branches

    def _line_cells(self, kv: float, base_kva: float) -> dict[str, list[Any]]:
        """The columns of the lines table, with a value for each printed row."""
        columns = self._columns
        km = columns.numbers("length")
        cells: dict[str, list[Any]] = {"length_km": km, "max_i_a": columns.numbers("max_i_a")}
        base_ohm = kv * kv * 1000 / base_kva
        for role in ("r", "x"):
            values = columns.numbers(role)
            unit = columns.units[role]
            if unit in ("pu", "percent"):
                values = [value * base_ohm for value in values]
            elif unit == "ohm/km":
                values = [value * length for value, length in zip(values, km, strict=True)]
            cells[f"{role}_ohm"] = values
        for heading, texts in columns.own.items():
            column = _LINE_COLUMNS.get(column_name(heading).replace("_", ""))
            if column and column.kind == "number":
                cells[column.name] = columns.numbers(heading)
            else:
                cells[heading] = texts
                if not column:
                    self._out.note("kept with the lines, but not used", heading)
        return cells

    def _powers(self, base_kva: float) -> list[_Power]:
        """The load of each printed row. A power factor gives the P or Q that has no column."""
        columns = self._columns

        def values(role: str) -> list[float]:
            scale = base_kva if columns.units.get(role) == "pu" else 1
            return [0.0 if isnan(value) else value * scale for value in columns.numbers(role)]

        kw = values("p")
        kvar = values("q")
        kva = values("s")
        factors = values("pf")
        has_p = "p" in columns.texts
        has_q = "q" in columns.texts
        has_factor = "pf" in columns.texts
        uses_factor = not has_p or (has_factor and not has_q)
        for index, row in enumerate(self._rows):
            factor = factors[index]
            has_load = kw[index] or kva[index]
            if uses_factor and has_load and not 0 < factor <= 1:
                columns.complain("pf", "must be above 0, and at most 1", row)
            elif uses_factor and factor:
                if not has_p:
                    kw[index] = kva[index] * factor
                if not has_q:
                    sine = sqrt(max(1 - factor * factor, 0))
                    kvar[index] = kw[index] * sine / factor
            elif kva[index] and not (kw[index] or kvar[index]):
                columns.complain("s", "gives a load, but P and Q do not", row)
        if not has_q and not has_factor:
            self._out.note("there is no column of reactive power, so the loads draw none")
        customers = columns.numbers("customers")
        return list(map(_Power, kw, kvar, values("capacitor"), customers))

    def _open_ties(
        self, branches: dict[int, Branch], states: list[bool] | None, sources: list[str]
    ) -> None:
        """Open the branches that a column or the text says are open, or else the last ones."""
        listed = set(self._captions.ties([branch.id for branch in branches.values()]))
        below = self._printed.ties_from
        if states is None and not listed and not below:
            open_the_last(self._out, list(branches.values()), sources)
            return
        for index, branch in branches.items():
            is_tie = branch.id in listed or (below is not None and branch.row > below)
            branch.closed = states[index] if states else not is_tie
            if is_tie and branch.closed:
                self._columns.complain("", "is marked closed, but the text says open", branch.row)

    def _add_loads(self, branches: dict[int, Branch], powers: list[_Power]) -> None:
        """Put each row's load at the bus of its own column, or else at the receiving bus."""
        columns = self._columns
        out = self._out
        _, ends, buses = columns.names("from", "to", "bus")
        ties = set()
        if "bus" not in columns.texts:
            buses = ends
            ties = {index for index, branch in branches.items() if not branch.closed}
        # A tie's row may repeat the load of its receiving bus, so the ties come last.
        ties_last = sorted(range(len(powers)), key=lambda index: index in ties)
        first_index: dict[str, int] = {}
        for index in ties_last:
            power = powers[index]
            row = self._rows[index]
            bus = buses[index]
            if not (power.kw or power.kvar or power.capacitor or power.customers > 0):
                continue
            if not bus:
                columns.complain("bus", "a load needs its bus", row)
                continue
            earlier = first_index.setdefault(bus, index)
            if earlier == index:
                self._add_load(bus, power, row)
                if index in ties:
                    out.note("a load beside an open branch is put at its receiving bus", bus)
            elif index in ties and power[:3] == powers[earlier][:3]:  # but for the customers
                out.note("an open branch repeats the load of its receiving bus, counted once", bus)
            else:
                message = f"bus '{bus}' has a load in row {self._rows[earlier]} too; give it once"
                columns.complain("p", message, row)

    def _add_load(self, bus: str, power: _Power, row: int) -> None:
        if power.kw or power.kvar or power.customers > 0:
            self._out.add(
                "loads",
                id=f"LD{bus}",
                bus=bus,
                p_kw=tidy(power.kw),
                q_kvar=tidy(power.kvar),
                customers=power.customers,
            )
            self._origins["loads"].append(row)
        if power.capacitor:
            self._out.add("capacitors", id=f"C{bus}", bus=bus, q_kvar=tidy(power.capacitor))
