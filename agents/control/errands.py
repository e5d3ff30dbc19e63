"""The carrying out of one incident's orders: by remote control, or by several crews at once."""

from collections.abc import Callable
from dataclasses import dataclass, field

from simpy.events import ProcessGenerator

from gridheal.agents.comms.radio import CrewCalls
from gridheal.agents.control.incidents import Incident, Written
from gridheal.agents.control.planning import Desk
from gridheal.agents.switching.cases import Chain, flipped_by
from gridheal.agents.switching.chains import prospect_of
from gridheal.agents.switching.execution import Execution, Outcome, Telecontrol
from gridheal.agents.switching.replanning import is_outgrown
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import State
from gridheal.simulator.state.control import Attempt, Crew, GridConsole, Move


@dataclass(frozen=True, slots=True)
class Means:
    """What all the errands of one control room use."""

    model: GridModel
    console: GridConsole
    desk: Desk
    telecontrol: Telecontrol | None
    calls: CrewCalls | None  # if there is no voice radio
    closing: set[int] = field(default_factory=set)  # switches, until protection has had its say


class Errand(Execution):
    """The chain that one crew carries out, or all the moves that remote control makes.

    A move is made only in the state that the orders foresaw. If anyone else has switched on their
    feeders, they are written again.
    """

    has_turned_back = False

    def __init__(self, written: Written, chain: Chain, crew: Crew | None, means: Means) -> None:
        feeders = written.orders.feeders
        silent = written.incident.silent
        super().__init__(means.model.topology, means.console, means.telecontrol, feeders, silent)
        self.written = written
        self._incident: Incident = written.incident
        self._chain = chain
        self._crew = crew
        self._means = means
        self._moves = written.orders.moves
        if len(chain) < len(self._moves):
            self._moves = tuple(self._moves[number] for number in chain)
        if crew:
            self.has_crew = True
            self.takes_time = crew.takes_time
        self._moves_foreseen = means.console.moves()

    def carry_out(
        self, call: int | None, then: Callable[["Errand", Outcome], None]
    ) -> ProcessGenerator:
        """Make the moves. `call` is the fault whose crew has first to be reached, if any."""
        if call is not None and self._means.calls:
            yield self._means.calls.call(call)
        outcome = yield from self.run(self._moves)
        then(self, outcome)

    def is_wanted(self) -> bool:
        return self._incident.revision == self.written.revision

    def fetch_crew(self, switch: int) -> Attempt:
        if self._crew is None:
            return False
        prospect = prospect_of(self._topology, self.written.orders, self._chain[self.place :])
        return (yield from self._crew.go_to(switch, prospect))

    def permits(self, move: Move) -> bool:
        if self._console.moves() != self._moves_foreseen and self._is_overtaken():
            return False
        self._moves_foreseen += len(move)
        if self._means.desk.load_varies and self._is_outgrown(move):
            return False
        if move[0].close:
            self._means.closing.add(move[0].switch)
        return True

    def note(self, move: Move, is_made: bool) -> None:
        self._means.closing.discard(move[0].switch)

    def _foreseen(self) -> State:
        """The state before the next move, if nobody else has switched."""
        return self.written.case.state ^ flipped_by(self._moves[: self.place])

    def _is_overtaken(self) -> bool:
        """Whether a switch that bears on the orders' feeders is not as they foresaw."""
        topology = self._topology
        foreseen = self._foreseen()
        state = self._console.state_of(self._feeders)
        feeders = self._feeders | topology.reach_of(state)
        return not feeders.isdisjoint(topology.reach_of(state ^ foreseen))

    def _is_outgrown(self, move: Move) -> bool:
        """Whether the load has changed so that the orders would fail, and they may be dropped.

        Load that a return interrupts can go cold while the crew travels. It would do so at each
        try, so the second goes on.
        """
        written = self.written
        case = written.case
        model = self._means.model
        before = self._foreseen()
        after = before ^ {step.switch for step in move}
        outlook = self._means.desk.outlook(written.seen, self._incident)
        if not is_outgrown(model, written.orders, case, (before, after), outlook):
            return False
        if case.areas or model.snapshot(before).lost <= model.snapshot(case.state).lost:
            return True
        self.has_turned_back = written.may_turn_back
        return self.has_turned_back
