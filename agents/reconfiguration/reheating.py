"""The default method: heat one region of the network at a time, cool it, and keep what is better.

While a region is hot, each of its open points moves to a place on its loop that is drawn by the
Boltzmann weights of the estimated losses. Then the AC power flow takes over, and descends to a
local optimum within the limits. Temperatures are shares of the region's own losses, so nothing
depends on the size or units of the network.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from gridheal.agents.chance import next_random
from gridheal.agents.reconfiguration.exchange import (
    Forest,
    exchange,
    forest_of,
    solve_around,
    trace,
)
from gridheal.agents.reconfiguration.problem import ReconfigurationTask, assess
from gridheal.agents.reconfiguration.search import EQUAL, ReconfigurationSearch
from gridheal.simulator.compiled import Array, kernel

# Tries without a gain, for each tie and each other that a region could share with it.
_PATIENCE = 1.5
_LEAST_PATIENCE = 300
_MOST_EFFORT = 6_000_000_000  # about half a minute
_MOST_TIES = 40  # in a region
_HOTTEST = 0.3  # of a loop's losses
_COLDEST = 0.001
_COOLING = 0.55  # quick, as many different ends are worth more than one careful one
_PROMISING = 0.03  # the most, of a loop's losses, that the descent is expected to gain


class Region(NamedTuple):
    """The ties that are heated together, with the work space for finding and undoing moves."""

    places: Array  # in the forest's ties
    before: Array  # the ties that were there
    moved: Array  # switches
    queue: Array  # nodes


def empty_region(ties: int, nodes: int) -> Region:
    """A region with room for all the ties and nodes of a network."""
    return Region(
        places=np.zeros(ties, np.intp),
        before=np.zeros(ties, np.intp),
        moved=np.zeros(2 * ties, np.intp),
        queue=np.zeros(nodes, np.intp),
    )


def reheating(search: ReconfigurationSearch) -> None:
    """The default method: try one region after another, until that has long brought nothing."""
    mesh = search.mesh
    task = search.task
    start = mesh.nearest_radial()
    search.offer(start)
    if not mesh.loops:
        search.lower_bound = search.losses
        search.proven = True
        return

    losses, _ = assess(task, start)
    scale = losses if losses > 0 else 1.0
    forest = forest_of(task, start, mesh.open_in(start), scale)
    status = forest.status[0]
    ties = mesh.loops
    status["random"] = np.random.PCG64(search.options.seed).random_raw()
    region = empty_region(ties, len(forest.links))
    patience = max(_PATIENCE * ties * min(ties, _MOST_TIES), _LEAST_PATIENCE)
    tries = max(ties // 8, 4)
    fruitless = 0
    while fruitless < patience:
        search.check_time()
        if status["effort"] > _MOST_EFFORT:
            search.notes.append("the search was still gaining when it had used up its effort")
            return
        gained = try_regions(task, forest, region, tries)
        search.evaluations += int(status["evaluations"])
        status["evaluations"] = 0
        if gained:
            fruitless = 0
            search.offer(forest.closed)
        else:
            fruitless += tries


@kernel
def try_regions(task: ReconfigurationTask, forest: Forest, region: Region, tries: int) -> bool:
    """Heat and cool `tries` random regions. Returns whether the state has improved."""
    status = forest.status[0]
    gained = False
    for _ in range(tries):
        wanted = 2 + int(_uniform(forest) * (_MOST_TIES - 1))
        count = _gather(task, forest, region, wanted)
        places = region.places[:count]
        for k in range(count):
            region.before[k] = forest.ties[places[k]]
        losses = _anneal(task, forest, places)
        moved = _list_moved(forest, region, count)
        if not moved:
            continue
        change = solve_around(task, forest, region.moved[:moved], True)
        if change < _PROMISING * losses or status.binding:
            change += _descend(task, forest, places, region.moved[:2])
        gained |= change < -EQUAL * status.scale
        if change > 0:
            _undo(task, forest, region, count)
    return gained


@kernel
def _undo(task: ReconfigurationTask, forest: Forest, region: Region, count: int) -> None:
    """Put the region's ties back where they were."""
    moved = region.moved[: _list_moved(forest, region, count)]
    for switch in moved:
        forest.closed[switch] = not forest.closed[switch]
    solve_around(task, forest, moved, True)
    for k in range(count):
        forest.ties[region.places[k]] = region.before[k]


@kernel
def _uniform(forest: Forest) -> float:
    """A random number from 0 up to 1."""
    status = forest.status[0]
    status.random = next_random(status.random)
    return float(status.random >> np.uint64(11)) / 2.0**53


@kernel
def _gather(task: ReconfigurationTask, forest: Forest, region: Region, wanted: int) -> int:
    """The places of the ties nearest to a random one, by a search that stops at the sources."""
    status = forest.status[0]
    links = forest.links
    arcs = task.circuit.arcs
    ties = forest.ties
    status.mark += 1
    tie = ties[int(_uniform(forest) * len(ties))]
    seed = arcs[task.switch_arcs[tie]]
    first = seed.near if links[seed.near].parent >= 0 else seed.far
    region.queue[0] = first
    links[first].mark = status.mark
    count = 0
    done = 0
    queued = 1
    while done < queued and count < wanted:
        # A random one of the waiting nodes, so that regions differ in shape.
        pick = done + int(_uniform(forest) * (queued - done))
        node = region.queue[pick]
        region.queue[pick] = region.queue[done]
        done += 1
        here = task.circuit.nodes[node]
        for arc in arcs[here.first_arc : here.end_arc]:
            if arc.switch >= 0 and not forest.closed[arc.switch]:
                count = _enlist(ties, region.places, count, arc.switch)
            if links[arc.far].parent >= 0 and links[arc.far].mark != status.mark:
                region.queue[queued] = arc.far
                links[arc.far].mark = status.mark
                queued += 1
    status.effort += done
    return count


@kernel
def _enlist(ties: Array, places: Array, count: int, switch: int) -> int:
    """Add an open switch's place to the first `count` places, if it is new. Returns the count."""
    for place in places[:count]:
        if ties[place] == switch:
            return count
    for place in range(len(ties)):
        if ties[place] == switch:
            places[count] = place
            return count + 1
    return count


@kernel
def _anneal(task: ReconfigurationTask, forest: Forest, places: Array) -> float:
    """Heat these ties and let them cool. Returns the mean losses of a loop.

    Where the limits bind it may end hot, as the estimate would always lead beyond them.
    """
    losses = 0.0
    for place in places:
        trace(task, forest, forest.ties[place])
        for option in forest.options[: forest.status[0].length]:
            for current in forest.currents[option.node]:
                losses += forest.links[option.node].r * (current.real**2 + current.imag**2)
    losses = losses / len(places) + EQUAL * forest.status[0].scale
    heat = _HOTTEST * 0.1 ** _uniform(forest)
    coldest = _COLDEST
    if forest.status[0].binding and _uniform(forest) < 0.5:
        heat = _HOTTEST * 10 * 0.003 ** _uniform(forest)
        coldest = heat
    while heat >= coldest:
        for _ in places:
            drawn = places[int(_uniform(forest) * len(places))]
            _jump(task, forest, drawn, heat * losses)
        heat *= _COOLING
    return float(losses)


@kernel
def _jump(task: ReconfigurationTask, forest: Forest, place: int, temperature: float) -> None:
    """Move one open point to a place on its loop that is drawn by the Boltzmann weights."""
    trace(task, forest, forest.ties[place])
    options = forest.options[: forest.status[0].length]
    least = 0.0
    for option in options:
        least = min(least, option.change)
    total = exp(least / temperature)  # for staying
    for option in options:
        above = (option.change - least) / temperature
        option.odds = exp(-above) if above < 12 else 0.0
        total += option.odds
    draw = _uniform(forest) * total
    for k in range(len(options)):
        draw -= options[k].odds
        if draw < 0:
            exchange(task, forest, place, k)
            return


@kernel
def _list_moved(forest: Forest, region: Region, count: int) -> int:
    """List in `region.moved` the switches that have closed or opened. Returns how many."""
    moved = 0
    for k in range(count):
        was = region.before[k]
        now = forest.ties[region.places[k]]
        is_new = True
        for other in region.before[:count]:
            is_new &= other != now
        if forest.closed[was]:
            region.moved[moved] = was
            moved += 1
        if is_new:
            region.moved[moved] = now
            moved += 1
    return moved


@kernel
def _descend(task: ReconfigurationTask, forest: Forest, places: Array, pair: Array) -> float:
    """Make the best exchange of each tie in turn, by AC power flow, until none gains."""
    total = 0.0
    settled = 0
    turn = 0
    while settled < len(places):
        place = places[turn % len(places)]
        turn += 1
        settled += 1
        chosen = _best_exchange(task, forest, forest.ties[place], pair)
        if chosen >= 0:
            pair[1] = forest.links[forest.options[chosen].node].switch
            exchange(task, forest, place, chosen)
            total = total + solve_around(task, forest, pair, True)
            settled = 1
    return total


@kernel
def _best_exchange(task: ReconfigurationTask, forest: Forest, tie: int, pair: Array) -> int:
    """The option on a tie's loop that gains most by AC power flow, or -1 if none gains."""
    status = forest.status[0]
    arc = task.circuit.arcs[task.switch_arcs[tie]]
    trace(task, forest, tie)
    penalty = 0.0
    for node in (arc.near, arc.far):
        if forest.links[node].parent >= 0:
            penalty += forest.feeders[forest.links[node].head].penalty
    chosen = -1
    best = -EQUAL * (status.scale + penalty)
    for k in range(status.length):
        option = forest.options[k]
        if option.change - option.doubt - penalty < best:
            pair[0] = tie
            pair[1] = forest.links[option.node].switch
            forest.closed[tie] = True
            forest.closed[pair[1]] = False
            change = solve_around(task, forest, pair, False)
            forest.closed[tie] = False
            forest.closed[pair[1]] = True
            if change < best:
                chosen = k
                best = change
    return chosen
