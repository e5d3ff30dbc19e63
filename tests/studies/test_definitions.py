"""The table of indices, and what must agree with it."""

from gridheal.analysis.indices.definitions import DEFINITIONS, Individual, formulas
from gridheal.scenarios.setup.settings import INDICES, INDIVIDUAL_INDICES


def test_a_scenario_knows_the_same_indices_as_the_table():
    assert tuple(DEFINITIONS) == (*INDICES, *INDIVIDUAL_INDICES)
    assert tuple(formulas(Individual)) == INDIVIDUAL_INDICES


def test_the_name_of_an_index_ends_in_its_unit():
    for name, index in DEFINITIONS.items():
        assert name.endswith("_h") == (index.unit == "h")
        assert name.endswith("_kwh") == (index.unit == "kWh")
