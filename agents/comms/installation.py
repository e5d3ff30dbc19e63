"""A scenario's communications, which are the same under every policy."""

from dataclasses import dataclass

import simpy

from gridheal.agents.comms.directory import Directory
from gridheal.agents.comms.links import LinkRules, Links
from gridheal.agents.comms.radio import CrewCalls


@dataclass(frozen=True)
class Installation:
    """The parties, how their links behave, and how crews reach the operator."""

    directory: Directory
    rules: LinkRules
    has_voice_radio: bool
    round_trip_s: float  # of a crew that has to fetch its orders in person

    def crew_calls(self, env: simpy.Environment, links: Links) -> CrewCalls | None:
        """One run's calls between crews and the operator; none, if voice radio carries them."""
        return None if self.has_voice_radio else CrewCalls(env, links, self.round_trip_s)
