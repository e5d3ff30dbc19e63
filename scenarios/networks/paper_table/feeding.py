"""Which buses feed a printed network, and which branches are open, where it does not say."""

from collections import defaultdict
from dataclasses import dataclass

from networkx.utils import UnionFind

from gridheal.scenarios.networks.conversion.imported import Imported
from gridheal.simulator.errors import InputError, Problem, some


@dataclass
class Branch:
    """A branch of a printed table, with the row of the file that gives it."""

    row: int
    id: str
    start: str
    end: str
    closed: bool = True


def open_the_last(out: Imported, branches: list[Branch], sources: list[str]) -> None:
    """Open the branches that close loops, if they are the last of the table.

    Papers print the tree first and the ties after it. Any other loop is not guessed at.
    """
    joined: UnionFind[str] = UnionFind()
    ties = []
    joined.union(*sources)
    for branch in branches:
        if joined[branch.start] == joined[branch.end]:
            ties.append(branch)
        joined.union(branch.start, branch.end)
    if ties and ties[0] is not branches[-len(ties)]:
        message = (
            "this branch closes a loop, and nothing says which are open; add a column 'status', "
            "or a title row such as 'Open branches: 33, 34'"
        )
        raise InputError(Problem(message, out.file, ties[0].row))
    for branch in ties:
        branch.closed = False
        out.note("nothing is marked open, so the last branches, which close loops, are", branch.id)


def find_sources(out: Imported, branches: list[Branch]) -> list[str]:
    """The source buses: in each part that closed branches join, the one bus that only sends."""
    closed = [branch for branch in branches if branch.closed]
    joined: UnionFind[str] = UnionFind()
    for branch in closed:
        joined.union(branch.start, branch.end)
    receiving = {branch.end for branch in closed}
    parts: dict[str, list[str]] = defaultdict(list)
    for bus in dict.fromkeys(branch.start for branch in closed):
        only_sending = parts[joined[bus]]
        if bus not in receiving:
            only_sending.append(bus)
    sources = [bus for buses in parts.values() for bus in buses]
    if not parts or any(len(buses) != 1 for buses in parts.values()):
        found = f"{some(sources)} only send" if len(sources) > 1 else "no bus only sends"
        message = f"the source is unclear, as {found}; add a title row such as 'Source bus: 1'"
        raise InputError(Problem(message, out.file))
    out.note("taken as a source, at 1 pu, since no closed branch ends there", *sources)
    return sources
