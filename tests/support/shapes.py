"""The power that a simulation gives to each row of a network, hour by hour."""

from gridheal.scenarios.setup.demand import demands_of
from gridheal.scenarios.setup.notes import Notes
from gridheal.scenarios.setup.scenario import definition_of


def hourly_kva(scenario, hours):
    """For each of these hours, the kW + j kvar of each row, by its table and ID."""
    network = scenario.network
    shapes, following, _ = demands_of(network, definition_of(scenario).settings, Notes())
    for hour in hours:
        factors = shapes.at(3600 * (hour + 0.5))
        yield {
            (table, row.id): complex(row.p_kw, row.q_kvar) * (factors[shape] if factors else 1)
            for table, followed in (("loads", following.loads), ("generators", following.units))
            for row, shape in zip(getattr(network, table).itertuples(), followed, strict=True)
        }
