"""What a flow-based market needs when its case is built: its file, and notes on its settings."""

import numpy as np

from flexgym.cases.loading import ConfigFile
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Network
from flexgym.grid.outages import splitting_lines
from flexgym.io.phrases import counted, listed
from flexgym.io.published.published_domains import PublishedDomains, match_periods
from flexgym.io.yaml.document import Location
from flexgym.model.timeline import Timeline
from flexgym.simulation.coupling import FlowBasedSettings
from flexgym.simulation.stages.day_ahead import DayAheadSettings


def prepare_domains(
    file: ConfigFile, network: Network, days: Timeline, notes: list[str]
) -> PublishedDomains | None:
    """Check a flow-based market's settings, and return the published domains if it reads any."""
    stages = enumerate(file.config.stages)
    index, stage = next((i, s) for i, s in stages if isinstance(s, DayAheadSettings))
    settings = stage.flow_based
    if stage.design != "flow-based":
        return None
    if len(network.zones) == 1:
        notes.append("The grid has one zone, so a flow-based domain has no trade to limit.")
    if settings.file is not None:
        return _read_published(
            file, ("stages", index, "flow_based"), settings, network, days, notes
        )
    _check_weights(file, ("stages", index, "flow_based", "bus_weights"), settings, network)
    lines = splitting_lines(network) if settings.contingencies else []
    if lines:
        notes.append(
            f"The contingencies skip {counted(len(lines), 'line')} whose outage would split the "
            f"grid: {listed(lines, 12)}."
        )
    return None


def _check_weights(
    file: ConfigFile, location: Location, settings: FlowBasedSettings, network: Network
) -> None:
    zone_of = dict(zip(network.buses, network.zone_of_bus.tolist(), strict=True))
    totals: dict[int, float] = {}
    for bus, weight in settings.bus_weights.items():
        if bus not in zone_of:
            cause = f'there is no bus "{bus}".{did_you_mean(bus, network.buses)}'
            raise file.document.error((*location, bus), cause)
        totals[zone_of[bus]] = totals.get(zone_of[bus], 0) + weight
    for zone, total in totals.items():
        if not total:
            cause = f'the weights in zone "{network.zones[zone]}" are all zero.'
            raise file.document.error(location, cause)


def _read_published(
    file: ConfigFile,
    location: Location,
    settings: FlowBasedSettings,
    network: Network,
    days: Timeline,
    notes: list[str],
) -> PublishedDomains:
    # pandas loads only for those who bring files.
    from flexgym.io.published.domain_file import read_domains
    from flexgym.io.times.zone_names import zone_from_setting

    for zone in settings.hubs:
        if zone not in network.zones:
            cause = f'there is no zone "{zone}".{did_you_mean(zone, network.zones)}'
            raise file.document.error((*location, "hubs", zone), cause)
    try:
        zone_from_setting(settings.timezone or "UTC")
    except InputError as error:
        raise file.document.error((*location, "timezone"), str(error)) from None
    path = file.path(str(settings.file), (*location, "file"))
    hubs = [settings.hubs.get(zone, zone) for zone in network.zones]
    read = read_domains(path, hubs, settings.timezone, settings.day_first)
    periods = days.utc.ravel().astype(np.intp)
    found = match_periods(read.domains, read.minutes, periods)
    notes.extend(read.notes)
    lacking = int(np.count_nonzero(~found.is_own))
    if lacking:
        notes.append(
            f"{path.name} lacks {lacking:,} of {counted(len(periods), 'period')}. Each takes the "
            f"domain of its time of day on the nearest day in the file."
        )
    return found
