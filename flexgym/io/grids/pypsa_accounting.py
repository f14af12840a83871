"""Writes a note on everything in a PyPSA network that could matter and is not modelled.

This covers shunts, global constraints, `e_sum_min`, ramps and commitment of links, set points of
storage, costs of spilling and of holding energy, the range of a phase shifter, a link's third bus,
and any unknown table, column or series.
"""

import numpy as np

from flexgym.io.grids.folder_tables import differs, unread_fields
from flexgym.io.grids.parts import note_rows
from flexgym.io.grids.pypsa_tables import Tables
from flexgym.io.phrases import listed
from flexgym.io.tables.records import Records, name_key

_NOT_MODELLED = "stores", "storage_units", "shunt_impedances", "global_constraints"
_HARMLESS_TABLES = "network", "carriers", "shapes", "sub_networks", "investment_periods"

# PyPSA's results.
_RESULTS = """p q p0 p1 p2 p3 p4 q0 q1 v_mag_pu v_ang marginal_price generator sub_network status
    start_up shut_down maintenance maintenance_start mu_upper mu_lower mu_p_set mu_ramp_limit_up
    mu_ramp_limit_down x_pu r_pu g_pu b_pu x_pu_eff r_pu_eff phase_shift_opt
    capital_cost_piecewise_opt marginal_cost_piecewise_opt"""
# Labels; the AC power flow; and investment, for which whatever is extendable gets a note.
_OF_ALL = """type carrier unit location control length terrain_factor weight
    v_mag_pu_set v_mag_pu_min v_mag_pu_max q_set r g b model tap_side v_nom v_ang_min
    p_nom_mod p_nom_min p_nom_max s_nom_mod s_nom_min s_nom_max
    capital_cost overnight_cost discount_rate fom_cost"""
# A generator's efficiency serves only global constraints, which get a note.
_HARMLESS = {
    "generators": "efficiency",
    "storage_units": """p_dispatch p_store state_of_charge spill mu_state_of_charge_set
        mu_energy_balance""",
    "stores": "e e_nom_mod e_nom_min e_nom_max mu_energy_balance",
}

# The attributes that are not modelled, with the values at which they do nothing. So does an
# empty cell. One that is not listed here, such as a later version's, is named as unknown.
_OFF_AT_ZERO = """committable start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time
    down_time_before maintainable maintenance_duration marginal_cost_quadratic phase_shift_min
    phase_shift_max delay delay0 delay1 delay2 delay3 delay4"""
_OFF_AT_ONE = """up_time_before maintenance_pu maintenance_events cyclic_delay cyclic_delay0
    cyclic_delay1 cyclic_delay2 cyclic_delay3 cyclic_delay4 efficiency2 efficiency3 efficiency4
    rate2 rate3 rate4"""
_OFF_IF_EMPTY = """p_init p_nom_set s_nom_set ramp_limit_up ramp_limit_down ramp_limit_start_up
    ramp_limit_shut_down bus2 bus3 bus4"""
_DEFAULTS = {
    **dict.fromkeys(_OFF_AT_ZERO.split(), 0.0),
    **dict.fromkeys(_OFF_AT_ONE.split(), 1.0),
    **dict.fromkeys(_OFF_IF_EMPTY.split(), np.nan),
    "e_sum_min": -np.inf,
    "e_sum_max": np.inf,
}
_STORAGE_DEFAULTS = {
    **dict.fromkeys(["marginal_cost", "marginal_cost_storage", "spill_cost"], 0.0),
    **dict.fromkeys(["cyclic_state_of_charge_per_period", "e_cyclic_per_period"], 0.0),
    **dict.fromkeys(["state_of_charge_initial_per_period", "e_initial_per_period"], 0.0),
    **dict.fromkeys(["p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set"], np.nan),
    **dict.fromkeys(["e_set", "e_nom_set"], np.nan),
    "sign": 1.0,
}


def note_the_rest(tables: Tables) -> None:
    """Notes every table and column that has not been read, so it must be called last."""
    for component, table in list(tables.read.items()):
        if not component.endswith("_types"):
            _note_columns(tables, component, table)
    left_out = [component for component in _NOT_MODELLED if component not in tables.read]
    for component in left_out:
        if names := tables.table(component).texts("name", ""):
            subject = component.replace("_", " ").capitalize()
            tables.notes.append(f"{subject} are not modelled: {listed(names, 4)}.")
    unread = []
    for stem in sorted(tables.unread):
        component, _, attribute = stem.removesuffix("-pw").partition("-")
        is_harmless = component in _HARMLESS_TABLES or attribute in _harmless(component)
        if not is_harmless and component not in left_out:
            unread.append(tables.source.label(stem))
    if unread:
        tables.notes.append(f"These tables and series are not used: {listed(unread, 40)}.")


def _harmless(component: str) -> list[str]:
    return f"{_RESULTS} {_OF_ALL} {_HARMLESS.get(component, '')}".split()


def _note_columns(tables: Tables, component: str, table: Records) -> None:
    """Notes the unread columns of a table that hold something other than their default."""
    defaults = _DEFAULTS | _STORAGE_DEFAULTS if component.startswith("stor") else _DEFAULTS
    unknown = []
    for field in unread_fields(table, _harmless(component)):
        attribute = name_key(field.name)
        if attribute in defaults:
            statement = f'The attribute "{attribute}" of these {component} is not modelled'
            rows = differs(field, defaults[attribute])
            note_rows(tables.notes, statement, table.names("name"), rows)
        elif differs(field, np.nan).any():
            unknown.append(field.name)
    if unknown:
        label = tables.source.label(component)
        tables.notes.append(f"In {label}, these columns are not used: {listed(unknown, 40)}.")
