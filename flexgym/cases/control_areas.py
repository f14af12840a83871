"""The control areas of a balancing platform, checked against the grid."""

from flexgym.cases.loading import ConfigFile
from flexgym.errors import InputError
from flexgym.grid import Network, PowerFlow
from flexgym.markets.residual_supply.area import MOST_LISTED_PORTS, ControlArea
from flexgym.simulation.stages.balancing_energy import BalancingEnergySettings, platform_rules


def check_control_areas(file: ConfigFile, network: Network) -> list[str]:
    """Raises for an area that cannot be aggregated, and gives notes on those that are searched."""
    place = "stages", len(file.config.stages) - 1
    settings = file.config.stages[-1]
    if not isinstance(settings, BalancingEnergySettings) or settings.aggregation == "none":
        return []
    try:
        rules = platform_rules(settings, network)
    except InputError as error:
        raise file.document.error((*place, "control_areas"), str(error)) from None
    try:
        islands = PowerFlow(network).islands.count
        if islands > 1:
            raise InputError(
                f"the grid falls into {islands} islands, and grid-aware balancing needs one. "
                f"Join them, or set aggregation to none."
            )
        if rules.aggregation != "worst-case":
            return []
        areas = [ControlArea(network, zones) for zones in rules.control_areas]
        for area in areas:
            area.check_borders()
    except InputError as error:
        raise file.document.error((*place, "aggregation"), str(error)) from None
    return [
        f"The control area of {area.name} has {area.border_buses} border buses, so its worst case "
        "is searched for. That can take seconds a period, and may end before it is proven."
        for area in areas
        if area.border_buses > MOST_LISTED_PORTS
    ]
