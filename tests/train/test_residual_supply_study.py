import numpy as np
from pytest import approx, mark, raises
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from small_cases import SHARED_DATA, needs_shared_data

from flexgym.errors import InputError
from flexgym_train.studies.balancing_grids import (
    synthetic_grid,
    two_zone_chao_peck,
    with_three_zones,
)
from flexgym_train.studies.balancing_hour import before_balancing, hour_of_file
from flexgym_train.studies.residual_supply import residual_supply, sampled


def test_the_six_buses_start_from_chao_and_pecks_nodal_flows():
    hour = before_balancing(two_zone_chao_peck(), (0,))
    assert hour.flows[0] == approx([0, 100, 100, 100, 100, 0, 200, 200], abs=1e-6)


def test_the_merit_order_understates_the_cost_of_exports_and_the_worst_case_overstates_it():
    figures = residual_supply({})
    assert {figure.status for figure in figures} == {"other-data"}
    assert None not in [figure.computed for figure in figures]
    by_name = {figure.quantity: figure for figure in figures}
    for design in "merit-order", "worst-case ±0.25":
        figure = by_name[f"six buses, {design}, export: discrepancy (%)"]
        assert np.sign(figure.computed) == np.sign(figure.published)


def test_derived_zones_are_connected():
    network = with_three_zones(synthetic_grid().network)
    lines, zone = network.lines, network.zone_of_bus
    inner = zone[lines.source] == zone[lines.sink]
    links = coo_array((np.ones(inner.sum()), (lines.source[inner], lines.sink[inner])), (45, 45))
    assert connected_components(links, directed=False)[0] == len(set(zone)) == 3


def test_a_grid_in_pieces_is_refused_by_its_name(tmp_path):
    path = tmp_path / "apart.yaml"
    path.write_text(
        "buses: [{name: a, load: 1}, {name: b}, {name: c}]\nlines: [{from: a, to: b}]\n"
        "units: [{name: gas, bus: a, capacity: 5, cost: 1}]"
    )
    with raises(InputError, match=r"apart\.yaml: the study needs a connected grid"):
        residual_supply({"data": [path]})


@needs_shared_data
@mark.parametrize("name", ["73_ieee_rts", "60_c"])
def test_on_pglib_the_worst_case_activates_less_than_the_merit_order(name):
    hour = hour_of_file(SHARED_DATA / "grids" / "pglib" / f"pglib_opf_case{name}.m")
    merit, worst = sampled(hour, ("merit-order", 0)), sampled(hour, ("worst-case", 0.25))
    assert len(merit.quantity) == 1000
    assert merit.discrepancy < 0
    assert worst.fixed_cost > 1
    assert np.abs(worst.quantity).mean() < np.abs(merit.quantity).mean()
