"""The screen's first pass: who relieves which line, and what simple bids would gain.

A line binds if it is overloaded before redispatch and at its rating after it. A unit's relief is
its move times its effect on that line, if all load made up for the move. So a unit in the midst of
the load relieves little, even if it is turned up.

The simple bids of a party (a unit or a firm) sell all, some or nothing a day ahead, or ask a
markup. In redispatch they lie between the price that the party's costs set and the price without
it. On a large grid they are tried on a sample of the test periods, which grows for the parties near
the top. So an estimate is a lower bound on the periods tried, but a sample can err either way.

These bids are truthful outside the day-ahead market and the first redispatch. Where agents bid in
other markets too, every party also gets a best response on three test days. A party with storage,
ramps or start-ups is estimated by that alone. `strategic.battery` is left out, and units that stand
for a price series are not ranked.
"""
