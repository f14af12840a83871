"""The control areas of a balancing platform, checked against the grid."""

from flexgym.cases.balancing_settings import BalancingEnergySettings
from flexgym.cases.config import Config
from flexgym.cases.loading import ConfigFile
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Network, PowerFlow
from flexgym.markets.residual_supply import PlatformRules
from flexgym.markets.residual_supply.area import ControlArea


def platform_rules(settings: BalancingEnergySettings, network: Network) -> PlatformRules:
    assert settings.aggregation != "none"
    zones, areas = network.zones, settings.control_areas
    areas = [[zone] for zone in zones] if areas is None else areas
    for zone in (zone for area in areas for zone in area if zone not in zones):
        raise InputError(f'there is no zone "{zone}".{did_you_mean(zone, zones)}')
    return PlatformRules(
        settings.aggregation,
        tuple(tuple(map(zones.index, area)) for area in areas),
        settings.plausible_change,
        settings.function_steps,
        settings.extra_transfer,
        settings.overload_price,
    )


def check_control_areas(file: ConfigFile[Config], network: Network) -> None:
    place, settings = ("stages", len(file.config.stages) - 1), file.config.stages[-1]
    if not isinstance(settings, BalancingEnergySettings) or settings.aggregation == "none":
        return
    try:
        rules = platform_rules(settings, network)
    except InputError as error:
        raise file.document.error((*place, "control_areas"), str(error)) from None
    try:
        if (islands := PowerFlow(network).islands.count) > 1:
            raise InputError(
                f"the grid falls into {islands} islands, and grid-aware balancing needs one. "
                f"Join them, or set aggregation to none."
            )
        if rules.aggregation == "worst-case":
            for zones in rules.control_areas:
                ControlArea(network, zones).check_borders()
    except InputError as error:
        raise file.document.error((*place, "aggregation"), str(error)) from None
