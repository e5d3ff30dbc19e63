"""Which things are joined to which. For a large feeder, a graph of networkx takes far longer."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Generic, TypeVar

Thing = TypeVar("Thing", bound=Hashable)


class Joins(Generic[Thing]):
    """Things that are joined in pairs, such as the buses at the ends of wires."""

    def __init__(self) -> None:
        self._beside: dict[Thing, list[Thing]] = defaultdict(list)

    def __contains__(self, thing: Thing) -> bool:
        return thing in self._beside

    def join(self, first: Thing, second: Thing) -> None:
        """Join two things."""
        self._beside[first].append(second)
        self._beside[second].append(first)

    def group_of(self, thing: Thing) -> set[Thing]:
        """The thing itself, and all that are joined to it, directly or through others."""
        group = {thing}
        waiting = [thing]
        while waiting:
            for other in self._beside.get(waiting.pop(), ()):
                if other not in group:
                    group.add(other)
                    waiting.append(other)
        return group

    def pop_group(self, thing: Thing) -> set[Thing]:
        """Remove the group of a thing, and return it."""
        group = self.group_of(thing)
        for member in group:
            self._beside.pop(member, None)
        return group
