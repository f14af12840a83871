"""Participants no larger than their feeders can carry.

The participants behind each feeder line shrink pro rata until they can offer at most
`offers.feeder_share` of its rating, in either direction and with the most noise. The config
`zonal-flexibility-sized` takes a fifteenth, so that even 15 times the flexibility fits.
"""

from dataclasses import replace

import numpy as np

from flexgym.arrays import BoolArray
from flexgym.grid import Network, PowerFlow
from flexgym.model.local import Participants
from flexgym.simulation.participants import most_on_offer


def sized_to_feeders(
    participants: Participants,
    network: Network,
    is_feeder: BoolArray,
    share: float,
    notes: list[str],
) -> Participants:
    """Shrinks those behind a feeder line until their offers are within a share of its rating.

    They shrink pro rata, from the tips of a feeder to its host.
    """
    lines = np.flatnonzero(is_feeder[network.lines.sink])
    if not len(lines):
        notes.append("The grid has no feeders, so offers.feeder_share has no effect.")
        return participants
    ptdf = PowerFlow(network).ptdf(lines)
    at_source = ptdf[np.arange(len(lines)), network.lines.source[lines]]
    is_behind = np.abs(ptdf[:, participants.bus] - at_source[:, None]) > 0.5  # (line, participant)
    size = participants.size.copy()
    on_offer = most_on_offer(participants.kind)
    for index in np.argsort(is_behind.sum(axis=1), kind="stable"):
        behind = is_behind[index]
        allowed = share * network.lines.rating[lines[index]]
        offered = (on_offer[:, behind] @ size[behind]).max()
        if offered > allowed:
            size[behind] *= allowed / offered
    shrunk = np.count_nonzero(size < participants.size)
    if shrunk:
        notes.append(
            f"To fit their feeders, {shrunk} of the participants shrink. Their sizes sum to "
            f"{size.sum():,.1f} MW in place of {participants.size.sum():,.1f}."
        )
    return replace(participants, size=size)
