"""Works out the assignments of a case file.

It knows arithmetic on matrices and nothing else, so no file can make it run anything. Every number
is a two-dimensional array, as in MATLAB.
"""

from collections.abc import Callable
from math import inf, nan, pi
from typing import NoReturn

import numpy as np

from gridheal.scenarios.networks.matpower.columns import CONSTANTS, INDEX_FUNCTIONS
from gridheal.scenarios.networks.matpower.tokens import Token, tokens
from gridheal.scenarios.tables.sizes import LIMITS, check_size
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import InputError, Problem

_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("acos", "asin", "atan")},
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_BUILT_IN = {"pi": pi, "Inf": inf, "inf": inf, "NaN": nan, "nan": nan}
_BREAKS = (";", ",", "\n")
_ONE_AT_EACH_END = "a range needs one number at each end"
_ONLY_ASSIGNMENTS = "only assignments of numbers, matrices and arithmetic on them are read"


class Script:
    """A case file, and the `numbers` and `texts` that `interpret` finds it to assign."""

    def __init__(self, text: str, file: str) -> None:
        check_size(file, text.count("\n"), "rows")
        self.file = file
        self.struct = "mpc"
        self.numbers: dict[str, Array] = {}
        self.texts: dict[str, list[str]] = {}
        self.lines: dict[str, list[int]] = {}  # where each row of a matrix is written
        self._source = text.split("\n")
        self._tokens = tokens(self._source)
        self._token = next(self._tokens)
        self._after = next(self._tokens)
        self._row_lines: list[int] = []
        self._work = 0

    def interpret(self) -> None:
        """Work out every statement. Raises InputError at the first that is not understood."""
        self._skip(*_BREAKS)
        if self._token.text == "function":
            self._heading()
        self._skip(*_BREAKS)
        while self._token.kind != "end":
            start = self._token
            try:
                with np.errstate(all="raise", under="ignore"):
                    self._statement()
            except FloatingPointError:
                self._fail("the arithmetic has no real, finite result", start)
            except RecursionError:
                self._fail("the brackets are nested too deeply", start)
            if self._token.kind not in (*_BREAKS, "end"):
                self._fail(_ONLY_ASSIGNMENTS)
            self._skip(*_BREAKS)

    def _heading(self) -> None:
        """Read `function mpc = name`, which names the struct."""
        self._take()
        if self._skip("[") and self._after.kind != "]":
            self._fail("this is case format 1; load it in MATPOWER, and write it with savecase")
        self.struct = self._take("name").text
        self._skip("]")
        self._take("=")
        while self._token.kind not in (*_BREAKS, "end"):
            self._take()

    def _statement(self) -> None:
        if self._token.kind == "[":
            self._column_names()
            return
        name = self._take("name")
        if name.text == "define_constants":
            self.numbers |= {key: _scalar(value) for key, value in CONSTANTS.items()}
        elif name.text in ("end", "endfunction", "return"):
            self._skip(*_BREAKS)
            if self._token.kind != "end" and self._token.text not in ("end", "endfunction"):
                self._fail("this comes after the end of the case")
        elif self._token.kind == "(" and name.text in self.numbers:
            self._assign_part(name)
        elif name.text == self.struct:
            self._fail(
                f"a MATPOWER case sets {self.struct}.bus and its other fields one by one", name
            )
        else:
            self._take("=")
            self._assign(name)

    def _column_names(self) -> None:
        """Read `[PQ, PV, ...] = idx_bus`, which gives names to the numbers of columns."""
        self._take()
        names = []
        while not self._skip("]"):
            names.append(self._take("name", "~").text)
            self._skip(",")
        self._take("=")
        function = self._take("name")
        values = INDEX_FUNCTIONS.get(function.text, ())
        if len(names) > len(values):
            self._fail(f"only the results of {', '.join(INDEX_FUNCTIONS)} are known", function)
        self.numbers |= {name: _scalar(value) for name, value in zip(names, values, strict=False)}

    def _assign(self, name: Token) -> None:
        if self._token.kind in ("text", "{"):
            self.texts[name.text] = self._texts()
            self.numbers.pop(name.text, None)
            return
        self._row_lines = []
        value = self._counted(self._sum()).copy()
        self.numbers[name.text] = value
        if len(self._row_lines) == len(value):  # it is written out row by row
            self.lines[name.text] = self._row_lines
        else:
            self.lines[name.text] = [name.line] * len(value)

    def _texts(self) -> list[str]:
        """Read one text, or several between braces."""
        found = []
        if self._skip("{"):
            self._skip(*_BREAKS)
            while not self._skip("}"):
                found.append(self._take("text"))
                self._skip(*_BREAKS)
        else:
            found.append(self._take())
        return [token.text[1:-1].replace("''", "'") for token in found]

    def _assign_part(self, name: Token) -> None:
        """Read an assignment to some rows and columns, as `mpc.bus(:, PD) = ...`."""
        rows, columns = self._subscripts(self.numbers[name.text])
        self._take("=")
        value = self._sum()
        if value.size != 1 and value.shape != (len(rows), len(columns)):
            self._fail("the two sides differ in size", name)
        self.numbers[name.text][np.ix_(rows, columns)] = value

    def _subscripts(self, matrix: Array) -> tuple[Array, Array]:
        self._take("(")
        rows = self._subscript(matrix.shape[0])
        self._take(",")
        columns = self._subscript(matrix.shape[1])
        self._take(")")
        self._count(len(rows) * len(columns))
        return rows, columns

    def _subscript(self, size: int) -> Array:
        """Read `:`, a range or a list of indices. Returns the positions, from 0."""
        if self._skip(":"):
            return np.arange(size)
        first = self._indices(size)
        if not self._skip(":"):
            return first - 1
        if first.size != 1:
            self._fail(_ONE_AT_EACH_END)
        last = self._indices(size)
        if last.size != 1:
            self._fail(_ONE_AT_EACH_END)
        return np.arange(first[0] - 1, last[0])

    def _indices(self, size: int) -> Array:
        """Read `end`, or an expression of whole numbers from 1 to `size`."""
        if self._token.text == "end":
            self._take()
            return np.array([size])
        values = self._sum().ravel(order="F")
        in_range = (values >= 1) & (values <= size)
        is_whole = values == np.floor(values)
        if not (in_range & is_whole).all():
            self._fail(f"an index must be a whole number from 1 to {size}")
        return values.astype(int)

    def _sum(self, in_matrix: bool = False) -> Array:
        value = self._product(in_matrix)
        while self._token.kind in ("+", "-"):
            if in_matrix and self._token.spaced and not self._after.spaced:
                break  # [1 -2] has two elements, and [1 - 2] one
            sign = self._take()
            term = self._product(in_matrix)
            value = self._apply(value, sign, term)
        return value

    def _product(self, in_matrix: bool) -> Array:
        value = self._signed(self._power, in_matrix)
        while self._token.kind in ("*", "/", ".*", "./"):
            sign = self._take()
            factor = self._signed(self._power, in_matrix)
            value = self._apply(value, sign, factor)
        return value

    def _signed(self, operand: Callable[[bool], Array], in_matrix: bool) -> Array:
        if self._token.kind not in ("+", "-"):
            return operand(in_matrix)
        factor = -1 if self._take().kind == "-" else 1
        return factor * self._signed(operand, in_matrix)

    def _power(self, in_matrix: bool) -> Array:
        value = self._atom(in_matrix)
        while self._token.kind in ("^", ".^"):
            sign = self._take()
            exponent = self._signed(self._atom, in_matrix)
            value = self._apply(value, sign, exponent)
        return value

    def _apply(self, left: Array, sign: Token, right: Array) -> Array:
        if not _acts_by_element(left, sign.kind, right):
            self._fail(f"'{sign.text}' is read only where it acts element by element", sign)
        operator = _OPERATORS[sign.kind.removeprefix(".")]
        return self._counted(operator(left, right))

    def _atom(self, in_matrix: bool) -> Array:
        """Read a number, a name, a call, a matrix or an expression in brackets."""
        token = self._take("number", "name", "(", "[")
        if token.kind == "number":
            return _scalar(float(token.text))
        if token.kind == "[":
            return self._matrix()
        if token.kind == "(":
            value = self._sum()
            self._take(")")
            return value
        called = self._token.kind == "(" and not (in_matrix and self._token.spaced)
        if token.text in self.numbers:
            value = self.numbers[token.text]
            if not called:
                return self._counted(value)
            rows, columns = self._subscripts(value)
            return np.asarray(value[np.ix_(rows, columns)])
        if called and token.text in _FUNCTIONS:
            return _FUNCTIONS[token.text](self._atom(False))
        if token.text not in _BUILT_IN:
            self._fail(f"'{token.text}' is no number set above, nor a known function", token)
        return _scalar(_BUILT_IN[token.text])

    def _matrix(self) -> Array:
        rows: list[tuple[float, ...]] = []
        lines = []
        self._skip(";", "\n")
        while self._token.kind != "]":
            start = self._token
            row = self._take().numbers if start.kind == "row" else self._row()
            rows.append(row)
            lines.append(start.line)
            self._count(len(row))
            if len(row) != len(rows[0]):
                self._fail(f"has {len(row)} values, and the first row {len(rows[0])}", start)
            self._skip(";", "\n")
        self._take()
        self._row_lines = lines
        return np.array(rows, float) if rows else np.zeros((0, 0))

    def _row(self) -> tuple[float, ...]:
        values = []
        while self._token.kind not in (";", "\n", "]"):
            value = self._sum(in_matrix=True)
            if value.size != 1:
                self._fail("each element of a matrix must be one number")
            values.append(value.item())
            parted = self._token.spaced or self._token.kind in (";", "\n", "]")
            if self._token.kind == ",":
                self._take()
            elif not parted:
                self._fail(_ONLY_ASSIGNMENTS)
        return tuple(values)

    def _counted(self, value: Array) -> Array:
        self._count(value.size)
        return value

    def _count(self, cells: int) -> None:
        """Count the work done: a short file could ask for any amount of time and memory."""
        self._work += cells
        if self._work > 4 * LIMITS["cells"]:
            self._fail(f"the statements handle over {4 * LIMITS['cells']:,} numbers, the limit")

    def _take(self, *kinds: str) -> Token:
        """Move on by one token, and return it. If kinds are given, it must be of one of them."""
        token = self._token
        if kinds and token.kind not in kinds:
            self._fail("the file ends too soon" if token.kind == "end" else _ONLY_ASSIGNMENTS)
        self._token = self._after
        self._after = next(self._tokens)
        return token

    def _skip(self, *kinds: str) -> bool:
        """Pass a run of separators, or one bracket or colon. Returns whether there was any."""
        found = self._token.kind in kinds
        while self._token.kind in kinds and self._take().kind in _BREAKS:
            pass
        return found

    def _fail(self, cause: str, token: Token | None = None) -> NoReturn:
        line = (token or self._token).line
        quoted = " ".join(self._source[line - 1][:200].split())[:80]
        raise InputError(Problem(f"line {line}, `{quoted}`: {cause}", self.file, line))


def _acts_by_element(left: Array, sign: str, right: Array) -> bool:
    """Whether MATLAB applies a sign to each element by itself, and not by matrix algebra."""
    left_is_scalar = left.size == 1
    right_is_scalar = right.size == 1
    if sign == "*":
        return left_is_scalar or right_is_scalar
    if sign == "/":
        return right_is_scalar
    if sign == "^":
        return left_is_scalar and right_is_scalar
    return left_is_scalar or right_is_scalar or left.shape == right.shape


def _scalar(value: float) -> Array:
    return np.full((1, 1), value, float)
