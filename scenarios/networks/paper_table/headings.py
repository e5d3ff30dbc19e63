"""What a heading of a printed table means, in English or Portuguese."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_NAMES = {
    "id": "id, n, no, nr, num, numero, number, branch, br, line, section, ramo, linha, trecho, "
    "circuito",
    "from": "from, f, fbus, frombus, sending, send, sen, start, source, de, inicial, inicio, "
    "da barra, do no, origem, envio, saida, i",
    "to": "to, t, tbus, tobus, receiving, receive, recv, rec, para, final, fim, destino, chegada, "
    "recebimento, j",
    "r": "r, rij, resistance, resistencia",
    "x": "x, xij, reactance, reatancia, reactancia",
    "p": "p, pl, pd, pj, p to, pload, real, active, ativa, activa",
    "q": "q, ql, qd, qj, q to, qload, reactive, reativa, reactiva",
    "s": "s, sl, apparent, aparente",
    "pf": "pf, fp, factor, fator, cos phi",
    "capacitor": "qc, capacitor, capacitors, capacitor bank, banco capacitores",
    "bus": "bus, node, barra",
    "kv": "v, vn, vb, vbase, base, voltage, base voltage, tensao, tensao base",
    "length": "l, length, comprimento",
    "max_i_a": "imax, i max, max i, ampacity, rating, max current, ampacidade, corrente maxima",
    "customers": "customers, consumers, clientes, consumidores",
    "closed": "closed, status, state, normal state, initial state, normally closed, in service, "
    "is closed, open closed, closed open, aberta fechada, aberto fechado, "
    "estado, situacao, estado inicial, estado normal, fechada, fechado, normalmente fechada",
    "open": "open, is open, tie, normally open, aberta, aberto, normalmente aberta, interligacao",
    "switch": "switch, sw, chave",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split(", ")}
_FILLERS = (
    "bus node barra no end nd number num n de da do na em in at of the branch line ramo linha "
    "load demand power carga demanda potencia nominal switch chave"
)
_WHERE = re.compile(r"\b(at|of|na|da|do|no) (the )?(\w+ )?(receiving|to|final|destino)\b.*")
_SYMBOLS = str.maketrans({"\u03c9": " ohm ", "%": " percent ", "/": " per ", "#": " n ", "º": ""})
_SPELLINGS = (
    (r"\bp u\b", "pu"),
    (r"\bohms\b", "ohm"),
    (r"\bohm (per )?km\b", "ohm/km"),
    (r" (per|or|ou) (?=closed|open|fechad|abert)", " "),
)

# For each role, what its units are multiplied by. Per-unit values are then also put on their base.
_OHM = {"ohm": 1.0, "ohm/km": 1.0, "pu": 1.0, "percent": 0.01}
_KVAR = {"kvar": 1.0, "mvar": 1e3, "var": 1e-3, "pu": 1.0}
UNITS = {
    "r": _OHM,
    "x": _OHM,
    "p": {"kw": 1.0, "mw": 1e3, "w": 1e-3, "pu": 1.0},
    "q": _KVAR,
    "capacitor": _KVAR,
    "s": {"kva": 1.0, "mva": 1e3},
    "kv": {"kv": 1.0},
    "length": {"km": 1.0, "m": 1e-3},
    "max_i_a": {"a": 1.0, "ka": 1e3},
}
_ALL_UNITS = {unit for units in UNITS.values() for unit in units}
_BY_UNIT = {unit: role for role in ("p", "q", "s", "kv") for unit in UNITS[role] if unit != "pu"}
_ABOUT_POWER = {"load", "loads", "demand", "carga", "demanda", "potencia", "p", "q", "pl", "ql"}


class Heading(NamedTuple):
    """What a heading says about its column."""

    role: str  # "" if it is not known
    unit: str
    is_power: bool  # whether it looks like a load, known or not


def plain(text: str) -> str:
    """A text in lower case, and without accents."""
    letters = unicodedata.normalize("NFKD", text.replace("º", "").lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=1024)
def meaning(heading: str) -> Heading:
    """The role and the unit that a heading gives its column, as "r" and "ohm" for "R (Ω)"."""
    words = _words(heading)
    units = [word for word in words if word in _ALL_UNITS]
    unit = units[0] if len(units) == 1 else ""
    has_unit_of_power = _BY_UNIT.get(unit) in ("p", "q", "s")
    is_power = has_unit_of_power or not _ABOUT_POWER.isdisjoint(words)
    return Heading(_role(words, unit), unit, is_power)


def _words(heading: str) -> list[str]:
    """The words of a heading, with symbols spelt out and each unit in one spelling."""
    text = plain(heading[:100]).translate(_SYMBOLS)
    text = " ".join(re.findall(r"[^\W_]+", text))
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return text.split()


def _role(words: list[str], unit: str) -> str:
    without_unit = " ".join(word for word in words if word != unit)
    name = _WHERE.sub("", without_unit).strip()
    fillers = _FILLERS.split()
    core = " ".join(word for word in name.split() if word not in fillers)
    role = _ROLES.get(name) or _ROLES.get(core, "")
    if not role and not core:
        role = _BY_UNIT.get(unit) or _of_fillers(set(name.split()))
    if role == "kv" and unit != "kv":  # more likely a result
        return ""
    if unit and role not in UNITS:
        return ""
    return role


def score(cells: list[str]) -> int:
    """How many of the columns that every such table has are among these headings."""
    roles = {meaning(cell).role for cell in cells[:100]}
    return len(roles & {"from", "to", "r", "x", "p", "q"})


def _of_fillers(words: set[str]) -> str:
    """`De barra` is the from bus, `Bus no.` the bus of a load, and `Branch no.` an ID."""
    if words & {"bus", "node", "barra"}:
        is_number = bool(words & {"n", "num", "no"})
        return "from" if "de" in words and not is_number else "bus"
    if words & {"switch", "chave"}:
        return "switch"
    if words & {"branch", "line", "ramo", "linha"} and not words & _ABOUT_POWER:
        return "id"
    return ""
