"""Plays a script to the engine, one vetted command at a time.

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

from gridheal.scenarios.networks.opendss.solving import CLOCK, LIMITS, PROTECTION, Solving
from gridheal.scenarios.networks.opendss.syntax import Statement, Word, find, statements, words_of
from gridheal.scenarios.networks.opendss.written import Written
from gridheal.scenarios.tables.text import read_text
from gridheal.simulator.errors import InputError

_AS_WRITTEN = [
    "enable",
    "disable",
    "open",
    "close",
    "calcvoltagebases",
    "setkvbase",
    "makebuslist",
    "reprocessbuses",
    "reconductor",
    "setloadandgenkv",
    "makeposseq",
    "reduce",
    "remove",
]
_OPTIONS = [
    "frequency",
    "basefrequency",
    "defaultbasefrequency",
    "voltagebases",
    "loadmult",
    "genmult",
    "loadmodel",
    "year",
    "%growth",
    "controlmode",
    "algorithm",
    "allowduplicates",
    "allocationfactors",
    "cfactors",
    "numallociterations",
    "earthmodel",
    "cktmodel",
    "longlinecorrection",
    "keeplist",
    "reduceoption",
    "keepload",
    "zmag",
    "%normal",
]
_NEVER = ("usermodel", "userdata", "shaftmodel", "shaftdata", "dynadll", "dynadata", "debugtrace")
_FILE = re.compile(r"(?i)^\s*(file|sngfile|dblfile)\s*=")
_DEEPEST = 50
# What a shape becomes if its file is missing.
_CONSTANT = {
    "loadshape": "npts=1 interval=1 useactual=no mult=[1]",
    "tshape": "npts=1 interval=1 temp=[25]",
    "priceshape": "npts=1 interval=1 price=[0]",
}


class Script:
    def __init__(self, dss: Any) -> None:
        self.dss = dss
        self._spare = dss.NewContext()
        self._spare("new circuit.spare")
        self.notes: dict[str, list[str]] = {}
        self.places: dict[str, tuple[float, float]] = {}
        self.units: dict[str, str] = {}  # of lines; the engine forgets them at an impedance
        self.solving = Solving(dss)
        self.written = Written()
        self.at: Statement | None = None
        self._without_file: set[str] = set()  # shapes
        self._folder = Path()
        self._class = ""
        self._copies = 0
        self._variables: dict[str, Word] = {}
        lists = dss.Executive
        self._commands = [lists.Command(n + 1).lower() for n in range(lists.NumCommands())]
        self._options = [lists.Option(n + 1).lower() for n in range(lists.NumOptions())]
        self._classes = [name.lower() for name in dss.Basic.Classes()]
        self._properties = cache(self._ask_for_properties)
        self._mode_meant = cache(self._ask_for_mode)

    def play(self, path: Path, depth: int = 0) -> None:
        text, warnings = read_text(path)
        for warning in warnings:
            self.note(warning.message, path.name)
        self._folder = path.parent
        for statement in statements(text, path):
            self.at = statement
            try:
                self._do(statement, depth)
            except self.dss.DSSException as error:
                message = " ".join(str(error.args[-1]).split())
                raise statement.error(f"OpenDSS says: {message}") from None

    def note(self, what: str, *names: str) -> None:
        known = self.notes.setdefault(what, [])
        known += [name for name in names if name not in known]

    def _do(self, at: Statement, depth: int) -> None:
        first, *words = map(self._substituted, at.words)
        if first.name:  # as in Line.L1.R1=0.5
            target, _, name = first.name.rpartition(".")
            words = [first._replace(name=name), *words]
            self._edit(at, "edit" if target else "~", [Word("", target)] * bool(target) + words)
            return
        command = _meant(first.value.lower(), self._commands)
        values = [word.value for word in words] or [""]
        if command in ("new", "edit", "batchedit", "select", "more", "m", "~"):
            self._edit(at, command, words)
        elif command in ("redirect", "compile"):
            if depth >= _DEEPEST:
                raise at.error("its files redirect to each other without end")
            folder = self._folder
            self.play(find(" ".join(values), folder, at, ".dss"), depth + 1)
            self._folder = folder if command == "redirect" else self._folder
        elif command in ("set", "solve"):
            self._set(at, words)
            if command == "solve":
                self.solving.solve()
        elif command == "cd":
            self._move_to(values[0], at)
        elif command == "var":
            self._variables |= {word.name: word for word in at.words[1:]}
        elif command in ("buscoords", "latlongcoords", "setbusxy"):
            self._place(at, command, values)
        elif command in ("clear", "clearall"):
            self.dss("clear")
            self.units.clear()
            self._without_file.clear()
            self.solving = Solving(self.dss)
            self.written = Written()
        elif command == "allocateloads":
            self.solving.allocate_loads()
        elif command in _AS_WRITTEN:
            self.dss.Text.Command(" ".join([command, *map(str, words)]))
        elif command:
            self.note("these commands do not describe the circuit, and were not run", command)
        else:
            raise at.error(f"'{first.value:.40}' is not a command of OpenDSS")

    def _substituted(self, word: Word) -> Word:
        if not word.value.startswith("@"):
            return word
        name, rest = re.findall(r"(?s)([^.^]*)(.*)", word.value)[0]
        known = self._variables.get(name.lower(), word._replace(value=name))
        return words_of(str(Word(word.name, known.value + rest, known.quote or word.quote)))[0]

    def _edit(self, at: Statement, command: str, words: list[Word]) -> None:
        if command in ("more", "m", "~"):
            # The engine knows best which element is meant.
            command = "~"
            words = [Word("", self.dss.Element.Name()), *words]
        if not words:
            raise at.error(f"{command} needs the name of an element")
        kind, dot, name = words[0].value.partition(".")
        kind, name = (kind.lower(), name) if dot else (self._class, kind)
        if kind != "circuit" and kind not in self._classes:
            raise at.error(f"'{kind:.40}' is not a class of OpenDSS")
        self._class = "vsource" if kind == "circuit" else kind
        target = words[0]._replace(name="", value=f"{kind}.{name}")
        words = [] if command == "select" else words[1:]
        words = list(
            _named(words, self._properties(self._class), at, f"property of a {self._class}")
        )
        if kind in _CONSTANT:
            words = self._of_shape(at, target.value.lower(), words)
        given = list(self._vetted(at, words))
        self.written.record(command, kind, name, given)
        for word in given if kind == "line" else ():
            if word.name == "units":
                self.units[name.lower()] = word.value.lower()
            elif word.name == "like":
                self.units[name.lower()] = self.units.get(word.value.lower(), "")
        self.dss.Text.Command(" ".join(map(str, [command.replace("~", "edit"), target, *given])))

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
        for word in words:
            switches = self._class in (*PROTECTION, "swtcontrol") or word.value[:1] in ("n", "N")
            if word.name in _NEVER or (word.name == "action" and not switches):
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
        """Into the working folder, under a name that the engine can open."""
        self._copies += 1
        source = find(file.value, self._folder, at)
        copy = Path(f"{self._copies}.data")
        if file.name.startswith(("sng", "dbl")) and source.is_file():
            shutil.copyfile(source, copy)
        else:
            copy.write_text(read_text(source)[0], encoding="utf-8")
        return copy.name

    def _set(self, at: Statement, words: list[Word]) -> None:
        for word in _named(words, self._options, at, "option"):
            if word.name in _OPTIONS:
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
        """The folder is often one of the author's machine, and then changes nothing."""
        with suppress(ValueError):
            self._folder = find(name, self._folder, at)

    def _place(self, at: Statement, command: str, values: list[str]) -> None:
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

    def _ask_for_properties(self, kind: str) -> list[str]:
        with suppress(self.dss.DSSException):  # a control without its element is made all the same
            self._spare(f"new {kind}.spare")
        self._spare.Basic.SetActiveClass(kind)
        self._spare.ActiveClass.First()
        return [name.lower() for name in self._spare.Element.AllPropertyNames()]


def _file_in(word: Word) -> Word | None:
    """The file that a property names, as in `csvfile=a.csv` or `mult=(file=a.csv)`."""
    if word.name.endswith("file"):
        return word
    return next(iter(words_of(word.value)), None) if _FILE.match(word.value) else None


def _meant(word: str, names: list[str]) -> str:
    """An abbreviation stands for the first name that begins with it."""
    return word if word in names else next((n for n in names if word and n.startswith(word)), "")


def _named(words: list[Word], names: list[str], at: Statement, what: str) -> Iterator[Word]:
    """A value without a name is for the name after the last."""
    index = -1
    for word in words:
        if word.name and not _meant(word.name, names):
            raise at.error(f"'{word.name:.40}' is no {what}")
        index = names.index(_meant(word.name, names)) if word.name else index + 1
        if index >= len(names):
            raise at.error(f"'{word.value:.40}' comes after the last {what}")
        yield word._replace(name=names[index])
