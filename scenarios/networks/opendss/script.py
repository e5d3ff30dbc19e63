"""Plays a script to the engine, with every command vetted.

The engine never opens a file of the script itself, and sees only commands that describe a circuit,
with each property spelt out. So no abbreviation or position can reach one that loads a library,
runs a program or writes a file.
"""

import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from gridheal.scenarios.networks.opendss.batches import Batches
from gridheal.scenarios.networks.opendss.solving import CLOCK, LIMITS, Solving
from gridheal.scenarios.networks.opendss.stated import StatedProperties
from gridheal.scenarios.networks.opendss.syntax import Statement, Word, find, statements, words_of
from gridheal.scenarios.networks.opendss.vocabulary import (
    AS_WRITTEN,
    OPTIONS,
    full_name,
    is_harmless,
    is_unsafe,
    spelt_out,
)
from gridheal.scenarios.tables.text import read_text
from gridheal.simulator.errors import InputError

_FILE = re.compile(r"(?i)^\s*(file|sngfile|dblfile)\s*=")
_DEEPEST = 50
_MANY = ("line", "load", "transformer")  # these are made in batches
# What a shape becomes if its file is missing.
_CONSTANT = {
    "loadshape": "npts=1 interval=1 useactual=no mult=[1]",
    "tshape": "npts=1 interval=1 temp=[25]",
    "priceshape": "npts=1 interval=1 price=[0]",
}


class Script:
    """A script while it is played to the engine `dss`, and what is learnt from it on the way."""

    def __init__(self, dss: Any) -> None:
        self.dss = dss
        self._spare = dss.NewContext()
        self._spare("new circuit.spare")
        self.notes: dict[str, list[str]] = {}
        self.places: dict[str, tuple[float, float]] = {}
        self.units: dict[str, str] = {}  # of lines; the engine forgets them at an impedance
        self.solving = Solving(dss)
        self.stated = StatedProperties(dss, self.note)
        self.at: Statement | None = None
        self._batches = Batches(dss)
        self._without_file: set[str] = set()  # shapes
        self._folder = Path()
        self._class = ""
        self._copies = 0
        self._variables: dict[str, Word] = {}
        lists = dss.Executive
        self._commands = [lists.Command(n + 1).lower() for n in range(lists.NumCommands())]
        self._options = tuple(lists.Option(n + 1).lower() for n in range(lists.NumOptions()))
        self._classes = [name.lower() for name in dss.Basic.Classes()]
        self._properties = cache(self._ask_for_properties)
        self._mode_meant = cache(self._ask_for_mode)

    def play(self, path: Path, depth: int = 0) -> None:
        """Run the commands of a file. `depth` counts the redirects that led to it."""
        text, warnings = read_text(path)
        for warning in warnings:
            self.note(warning.message, path.name)
        self._folder = path.parent
        try:
            for statement in statements(text, path):
                self.at = statement
                try:
                    self._do(statement, depth)
                except self.dss.DSSException as error:
                    raise statement.refusal(error) from None
        finally:
            self._batches.finish()  # an error in these is on an earlier line, so it prevails

    def note(self, what: str, *names: str) -> None:
        """Add names to a note for the user, unless they are there."""
        known = self.notes.setdefault(what, [])
        known += [name for name in names if name not in known]

    def _do(self, at: Statement, depth: int) -> None:
        first, *words = [self._substituted(w) if "@" in w.value else w for w in at.words]
        command = "" if first.name else full_name(first.value.lower(), self._commands)
        if command != "new":
            self._batches.finish()
        if first.name:
            self._assign(at, first, words)
            return
        if command in ("new", "edit", "batchedit", "select", "more", "m", "~"):
            self._edit(at, command, words)
            return
        values = [word.value for word in words] or [""]
        if command in ("redirect", "compile"):
            self._redirect(at, command, " ".join(values), depth)
        elif command == "set":
            self._set(at, words)
        elif command == "solve":
            self._set(at, words)
            self.solving.solve()
        elif command == "cd":
            self._move_to(values[0], at)
        elif command == "var":
            for word in at.words[1:]:
                self._variables[word.name] = word
        elif command in ("buscoords", "latlongcoords", "setbusxy"):
            self._place(at, command, values)
        elif command in ("clear", "clearall"):
            self._clear()
        elif command == "allocateloads":
            self.solving.allocate_loads()
        elif command in AS_WRITTEN:
            self._send(command, words)
        elif command:
            self.note("these commands do not describe the circuit, and were not run", command)
        else:
            raise at.error(f"'{first.value:.40}' is not a command of OpenDSS")

    def _send(self, command: str, words: list[Word]) -> None:
        self._batches.finish()
        self.dss.Text.Command(_line_of(command, words))

    def _assign(self, at: Statement, first: Word, others: list[Word]) -> None:
        """Run a line that begins with a property, as `Line.L1.R1=0.5` or `R1=0.5` does."""
        target, _, name = first.name.rpartition(".")
        words = [first._replace(name=name), *others]
        if target:
            self._edit(at, "edit", [Word("", target), *words])
        else:
            self._edit(at, "~", words)

    def _redirect(self, at: Statement, command: str, file: str, depth: int) -> None:
        """Play another file. After `compile`, its folder stays the current one."""
        if depth >= _DEEPEST:
            raise at.error("its files redirect to each other without end")
        folder = self._folder
        self.play(find(file, folder, at, ".dss"), depth + 1)
        if command == "redirect":
            self._folder = folder

    def _clear(self) -> None:
        self.dss("clear")
        self.units.clear()
        self._without_file.clear()
        self.solving = Solving(self.dss)

    def _substituted(self, word: Word) -> Word:
        """The word, with the value of its variable if it begins with one, as `@bus.1` does."""
        if not word.value.startswith("@"):
            return word
        name, rest = re.findall(r"(?s)([^.^]*)(.*)", word.value)[0]
        variable = self._variables.get(name.lower(), word._replace(value=name))
        substituted = Word(word.name, variable.value + rest, variable.quote or word.quote)
        return words_of(str(substituted))[0]

    def _edit(self, at: Statement, command: str, words: list[Word]) -> None:
        """Run a command that makes or changes objects, and record what it states."""
        if command in ("more", "m", "~"):
            # The engine knows best which element is meant.
            command = "edit"
            words = [Word("", self.dss.Element.Name()), *words]
        if not words:
            raise at.error(f"{command} needs the name of an element")
        kind, name = self._class_and_name(at, words[0])
        self._class = "vsource" if kind == "circuit" else kind
        target = Word("", f"{kind}.{name}", words[0].quote)

        own = [] if command == "select" else words[1:]
        properties = self._properties(self._class)
        own = list(spelt_out(own, properties, at, f"property of a {self._class}"))
        if kind in _CONSTANT:
            own = self._of_shape(at, target.value.lower(), own)
        own = list(self._vetted(at, own))

        given = self.stated.with_forgotten(self._class, own)
        if kind == "line":
            self._remember_units(name.lower(), given)
        if command == "new" and kind in _MANY:
            self._batches.add(_line_of(command, [target, *given]), at)
        else:
            self._send(command, [target, *given])
        if command == "batchedit":
            self.stated.record_batch(self._class, words[0].value, own)
        else:
            name = "source" if kind == "circuit" else name.lower()
            self.stated.record(self._class, name, own, is_new=command == "new")

    def _class_and_name(self, at: Statement, target: Word) -> tuple[str, str]:
        """The two parts of `line.a`. A name alone is of the class that was last used."""
        if "." in target.value:
            kind, _, name = target.value.partition(".")
            kind = kind.lower()
        else:
            kind = self._class
            name = target.value
        if kind != "circuit" and kind not in self._classes:
            raise at.error(f"'{kind:.40}' is not a class of OpenDSS")
        return kind, name

    def _remember_units(self, line: str, words: list[Word]) -> None:
        for word in words:
            if word.name == "units":
                self.units[line] = word.value.lower()
            elif word.name == "like":
                self.units[line] = self.units.get(word.value.lower(), "")

    def _of_shape(self, at: Statement, shape: str, words: list[Word]) -> list[Word]:
        """A shape's properties. Published feeders often lack its file, and it is then constant."""
        kept = []
        for word in words:
            file = _file_in(word)
            if not file or self._exists(file.value, at):
                kept.append(word)
            elif word.name == "qmult":
                self.note("these files are missing, so the kvar follow the kW", file.value)
            else:
                self.note("these files are missing, so their shapes are constant", file.value)
                self._without_file.add(shape)
        if shape in self._without_file:
            return words_of(_CONSTANT[self._class])
        # The engine does not give back the values of a file that it has mapped.
        return [word for word in kept if word.name != "memorymapping"]

    def _exists(self, name: str, at: Statement) -> bool:
        try:
            find(name, self._folder, at)
        except InputError:
            return False
        return True

    def _vetted(self, at: Statement, words: list[Word]) -> Iterator[Word]:
        """The words that are safe, with each file that they name replaced by a copy."""
        for word in words:
            if "=" not in word.value and is_harmless(word.name):
                yield word
            elif is_unsafe(self._class, word):
                self.note(
                    "these properties would run code or write files, and were left out", word.name
                )
            elif word.name.endswith("file"):
                yield Word(word.name, self._copy(at, word))
            elif _FILE.match(word.value):
                file, *more = words_of(word.value) or [Word("file", "")]
                inner = [Word(file.name, self._copy(at, file)), *more]
                yield word._replace(value=" ".join(map(str, inner)))
            else:
                yield word

    def _copy(self, at: Statement, file: Word) -> str:
        """Copy a file into the working folder. Returns a name that the engine can open."""
        self._copies += 1
        source = find(file.value, self._folder, at)
        copy = Path(f"{self._copies}.data")
        if file.name.startswith(("sng", "dbl")) and source.is_file():
            shutil.copyfile(source, copy)
        else:
            copy.write_text(read_text(source)[0], encoding="utf-8")
        return copy.name

    def _set(self, at: Statement, words: list[Word]) -> None:
        for word in spelt_out(words, self._options, at, "option"):
            if word.name in OPTIONS:
                self.dss.Text.Command(f"set {word}")
            elif word.name == "datapath":
                self._move_to(word.value, at)
            elif word.name in ("mode", *CLOCK, *LIMITS) and self.dss.Basic.NumCircuits():
                self._set_solving(word)

    def _set_solving(self, option: Word) -> None:
        """An option that says how and when the circuit is solved."""
        if option.name in LIMITS:
            self.solving.set_limit(option)
        elif option.name in CLOCK:
            self.dss.Text.Command(f"set {option}")
        elif not self.solving.set_mode(self._mode_meant(option)):
            self.note("it is solved as a snapshot, and not in this mode", option.value)

    def _ask_for_mode(self, mode: Word) -> str:
        """The engine's own name for a mode. Those that need a solved circuit have none."""
        empty = self.dss.NewContext()
        try:
            empty(f"new circuit.empty\nset {mode}")
        except self.dss.DSSException:
            return ""
        return str(empty.Solution.ModeID()).lower()

    def _move_to(self, name: str, at: Statement) -> None:
        """Change the folder. One that exists only on the author's machine changes nothing."""
        with suppress(ValueError):
            self._folder = find(name, self._folder, at)

    def _place(self, at: Statement, command: str, values: list[str]) -> None:
        """Take the coordinates of one bus, or of all those in a file."""
        rows: Iterable[list[str]] = [values]
        if command != "setbusxy":
            try:
                text = read_text(find(values[0], self._folder, at))[0]
            except ValueError:
                self.note("these coordinates could not be read", values[0])
                return
            rows = ([word.value for word in words_of(line)] for line in text.split("\n"))
        for row in rows:
            with suppress(ValueError):
                x, y = map(float, row[1:3])
                self.places[row[0].lower()] = (y, x) if command == "latlongcoords" else (x, y)

    def _ask_for_properties(self, kind: str) -> tuple[str, ...]:
        with suppress(self.dss.DSSException):  # a control without its element is made all the same
            self._spare(f"new {kind}.spare")
        self._spare.Basic.SetActiveClass(kind)
        self._spare.ActiveClass.First()
        return tuple(name.lower() for name in self._spare.Element.AllPropertyNames())


def _line_of(command: str, words: list[Word]) -> str:
    return " ".join([command, *map(str, words)])


def _file_in(word: Word) -> Word | None:
    """The file that a property names, as in `csvfile=a.csv` or `mult=(file=a.csv)`."""
    if word.name.endswith("file"):
        return word
    if not _FILE.match(word.value):
        return None
    inner = words_of(word.value)
    return inner[0] if inner else None
