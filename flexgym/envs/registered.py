"""One class for each registered id, whose docstring describes that environment.

An id only chooses the default config, and the config decides the rest. So the classes add nothing
to `MarketEnv`, except that `MarketPower-v0` has short names for some settings.
"""

from typing import Any

from flexgym.envs.single import MarketEnv
from flexgym.envs.vector import VectorMarketEnv

_MARKET_POWER_SETTINGS = {
    "design": "stages.day-ahead.design",
    "atc": "stages.day-ahead.atc",
    "shift_keys": "stages.day-ahead.shift_keys",
    "normalize_actions": "strategic.normalize_actions",
}


class IncDecV1Env(MarketEnv):
    """`flexgym/IncDec-v1`: a firm bids in a zonal day-ahead market, and then in redispatch.

    The default config is `north-south`, in which the firm owns three gas plants among wind farms.
    It can sell below cost a day ahead, and buy the energy back for less when the grid is congested.
    Every config of version 2 in which plants bid prices has this layout. The arguments are those of
    `MarketEnv`.

    **Actions** are a `Box(-1, 1)` with the parts of the firm's units side by side: 3 · 48 values by
    default. A unit's part is a price for each period, then a volume for each.

    - A price is a markup. 0 is the unit's truthful price, −1 the floor and +1 the cap. A markup `a`
      goes the share sinh(7a) / sinh(7) of the way to that end, so the scale is fine near the cost.
    - Day-ahead, a volume of +1 offers all that the unit can produce, and −1 nothing. In redispatch,
      +1 offers all its room upward, and −1 all its room downward. The other side stays on offer at
      cost, except for a battery.
    - With `strategic.prices_only` there are no volumes: all room is on offer, at one price for both
      sides. `strategic.ghost_share` adds that share of the capacity to what +1 offers.
    - With `strategic.price_steps` there is a row of prices for each step. Each step is an equal
      part of the volume, and their order does not matter. Coordinated trading and markets of your
      own take one step, at the mean price.

    **Observations** are a `Box(-2, 2)` with the units side by side: 3 · 386 values by default. A
    unit's part is these 16 rows of 24 periods, and then a one-hot of the two markets. So
    `observation.reshape(3, 386)[:, :384].reshape(3, 16, 24)` has the axes (unit, row, period).
    Capacities are shares of the unit's size. Prices run from −1 at the floor to +1 at the cap.

    - Unused capacity, which is neither running nor held as upward reserve.
    - Used capacity, which is running or bound to run by downward reserve.
    - Three rows with this market's price at the unit's bus, yesterday and on the two days before.
      They are the prices under truthful bids. A market that did not open shows the day-ahead price.
    - One row for each of `strategic.forecasts`: load as a share of its peak, and wind and sun as
      shares of their capacity.
    - Only if a strategic unit has storage, a ramp or commitment: two rows with a price taker's
      plan, and with the store's level or the last output of the day before.
    - Downward reserve that the unit has sold.
    - Today's price at its bus in the market before this one, or 0 in the first market.
    - Its truthful price in this market, which a markup of 0 bids.
    - The day-ahead price at its bus, as a markup: expected at first, and then today's.
    - The nodal price that it expects after redispatch, as a markup.
    - The used share of the whole firm's capacity.
    - The unit's share of the firm's capacity.
    - 1, or 0 in a period that this day lacks, where the action has no effect.

    An expected price is the median over the nine periods of other training days whose forecasts are
    nearest. A unit knows its own capacity, so a wind or solar plant sees its true weather.

    **The reward** is the firm's profit from the step's market, in euros: its revenue, less the cost
    of the change in its output. The rewards of an episode add up to the day's profit.

    **An episode** is one day. It terminates after redispatch, the second step, and is never
    truncated.

    Examples:
        >>> import gymnasium, numpy as np
        >>> env = gymnasium.make("flexgym:flexgym/IncDec-v1")
        >>> observation, _ = env.reset(seed=0)
        >>> truthful = np.hstack([np.zeros((3, 24)), np.ones((3, 24))]).ravel()
        >>> observation, profit, terminated, _, info = env.step(truthful)
        >>> info["market"], info["award"].shape, terminated
        ('day-ahead', (24, 3), False)
    """


class IncDecV0Env(MarketEnv):
    """`flexgym/IncDec-v0`: one plant bids in a zonal day-ahead market, and then in redispatch.

    The default config is `inc-dec`, with six buses and four hours a day. The plant stands behind a
    congested line, so it can sell a day ahead and buy the energy back for less. Every config of
    version 1 in which plants bid prices has this layout. The arguments are those of `MarketEnv`.

    **Actions** are a `Box(-1, 1)` with a price for each period, then a volume for each: 8 values by
    default.

    - A price runs evenly from the floor at −1 to the cap at +1.
    - Day-ahead, a volume of +1 offers all that the plant can produce, and −1 nothing. In
      redispatch, +1 offers all its room upward, and −1 all its room downward. The other side stays
      on offer at cost, except for a battery.
    - With `strategic.prices_only` there are no volumes: all room is on offer, at one price for both
      sides. `strategic.ghost_share` adds that share of the capacity to what +1 offers.

    **Observations** are a `Box(-2, 2)`: 26 values by default. They are these rows, each with a
    value for each period, and then a one-hot of the market.

    - Unused capacity, as a share of the plant's size.
    - Used capacity, likewise.
    - Three rows with this market's price at the plant's bus, yesterday and on the two days before,
      scaled as in an action. They are the prices under truthful bids. A market that did not open
      shows the day-ahead price.
    - One row for each of `strategic.forecasts`: load as a share of its peak, wind and sun as shares
      of their capacity, and the series of day-ahead prices, scaled.

    **The reward** is the plant's profit from the step's market, in euros: its revenue, less the
    cost of the change in its output.

    **An episode** is one day. It terminates after redispatch, the second step, and is never
    truncated.
    """


class FourMarketsEnv(MarketEnv):
    """`flexgym/FourMarkets-v0`: one plant bids for reserve and energy in four markets in a row.

    They are balancing capacity, day-ahead, redispatch and balancing energy. The default config is
    `four-markets`, after Zobernig et al., "Approaches to procurement of balancing and redispatch
    and associated incentives of flexibility providers". The arguments are those of `MarketEnv`.

    **Actions** are a `Box(-1, 1)` with a price for each period, then a volume for each: 8 values by
    default.

    - For balancing capacity, a price runs from 0 to that stage's `price_cap`. A volume of +1 offers
      the plant's whole range upward, and −1 downward.
    - Day-ahead and in redispatch, an action means what it does in `IncDec-v0`, for the capacity
      that is not reserved.
    - For balancing energy, a price runs from the floor to the cap. Volumes are ignored.

    **Observations** are a `Box(-2, 2)`: 28 values by default. They have a value for each period of
    the unused capacity, the used capacity, this market's price on each of the last three days, and
    each forecast, and then a one-hot of the market. Upward reserve does not count as unused, and
    downward reserve counts as used. Balancing capacity shows its upward price.

    **The reward** is the plant's profit from the step's market, in euros.

    **An episode** is one day. It terminates after balancing energy, the fourth step, and is never
    truncated.
    """


class FlexIntradayEnv(MarketEnv):
    """`flexgym/FlexIntraday-v0`: a trader bids in local flexibility markets and intraday auctions.

    In each hour the trader has a need, which is the volume that it would like to sell or buy, and a
    desired price. The other traders bid their needs, unless `rival_policies` names them. The
    default config is `flex-intraday`, after Aasvær and Ryssdal (2023), "Designing a Zonal
    Flexibility Market and Modelling Strategic Opportunities in Combination with the Intraday
    Market". The arguments are those of `MarketEnv`.

    **Actions** are `MultiDiscrete`, with the number `121 * n + 11 * p + v` for each of 24 hours.
    The action 181 bids the remaining need at the desired price.

    - `p`, from 0 to 10, adds −35, −25, −10, −5, −2, 0, 2, 5, 10, 25 or 35 €/MWh to that price.
    - `v`, from 0 to 10, sells −50, −25, −10, −5, −2, 0, 2, 5, 10, 25 or 50 MW.
    - `n = 1` adds the remaining need to that volume.

    With `strategic.continuous`, they are a `Box(-1, 1)` of 24 prices within ±35 €/MWh of the
    desired one, then 24 volumes within ±50 MW of the remaining need.

    **Observations** are `MultiDiscrete`, with one of 396 states for each hour, then the number of
    the stage. A state combines the sign of the need, 11 bins of the remaining need, and 11 bins of
    the first flexibility market's price less the desired one, or a twelfth for no trade. In the
    first stage, the trader knows only the sign.

    With `strategic.continuous`, they are a `Box(-5, 5)` with hourly rows of the need, the remaining
    need, the desired price, that flexibility price and whether there is one, then a one-hot of the
    stage.

    **The reward** is the revenue of the step's trades, less the change of the trader's cost, in
    euros. Its marginal cost is the desired price between zero and its need, and changes by
    `strategic.cost_slope` for each MW beyond.

    **An episode** is one day of four steps: flexibility, intraday, flexibility, intraday. It then
    terminates, and is never truncated.

    `info` has `profit` and `market`, and for each hour `profit_by_period`, `bid`, `volume`,
    `award`, `price` and `opened`.
    """


class MarketPowerEnv(MarketEnv):
    """`flexgym/MarketPower-v0`: a generator bids the slopes of its supply curves for one hour.

    It bids day-ahead, and then in real time. The default config is `market-power`, after chapter 2
    of Rahimi Alangi (2021), "Challenges Arising from the European Sequential Electricity Market
    Design".

    **Actions** are a `Box(-1, 1)` of two slopes. From −1 to +1, a slope runs through the range of
    `strategic.slopes` by equal factors. The day-ahead step reads the first slope, and the real-time
    step reads the two as up and down.

    **Observations** are a `Box(-10, 10)` of four values. The first two are the generator's output
    and its marginal day-ahead bid, as shares of the largest output and the highest price under
    truthful bids. The last two are a one-hot of the market.

    **The reward** is the change of the generator's surplus, in euros.

    **An episode** terminates after real time, the second step. Under nodal pricing it has one step.
    It is never truncated.

    `info` has `profit`, `market`, `bid`, `award` and `price`.

    Args:
        **arguments: Those of `MarketEnv`, and four more. `design` is "nodal", "atc" or
            "flow-based". `atc` is the transfer capacity between zones, in MW. `shift_keys` is
            "base-case" or "flat". With `normalize_actions=False`, slopes are in €/MW²h.
    """

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**with_market_power_overrides(arguments))


class VectorMarketPowerEnv(VectorMarketEnv):
    """`num_envs` copies of `MarketPowerEnv`, with the same arguments."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**with_market_power_overrides(arguments))


class ContinuousIntradayEnv(MarketEnv):
    """`flexgym/ContinuousIntraday-v0`: a trader closes its forecast error in an order book.

    The trader's output will differ from what it sold a day ahead, and its forecast of that error
    improves with each step. What it has not traded by gate closure is settled as an imbalance, at a
    worse price. In a step, it places one limit order in each period's book, other units' orders
    arrive, and the rest of its order is withdrawn. The default config is `continuous-intraday`. The
    arguments are those of `MarketEnv`, except `rival_policies`.

    **Actions** are a `Box(-1, 1)` with a limit price for each period, then a volume for each.

    - A price of 0 is the day-ahead price. −1 is what a surplus earns as an imbalance, and +1 what a
      shortage costs.
    - A volume of +1 sells `strategic.trader.largest_order`, and −1 buys it.

    **Observations** are a `Box(-5, 5)` with these rows, each with a value for each period, and then
    the share of the steps that have passed. Volumes are shares of the largest order, and the book's
    prices are scaled as in an action.

    - Row 0: its surplus, which is the forecast less what it has sold. After the last step, this is
      the true imbalance.
    - Row 1: what it has sold.
    - Row 2: the day-ahead price, from −1 at the floor to +1 at the cap.
    - Rows 3 to 5: the best bid (−2 without one), the volume at that price among the first three
      orders, and the most of it that the grid operator would confirm.
    - Rows 6 to 8: the same for the best ask (+2 without one).
    - From row 9: what the grid lets it sell to each other bus or zone with flexible units, and then
      buy from each. A large grid shows the eight with the most flexible MW.

    **The reward** is the euros that the step's trades bring in. The last step adds the settlement
    of the imbalance.

    **An episode** is one day of `strategic.trader.orders` steps, eight by default. It terminates at
    gate closure, and is never truncated.

    `info` has `profit` and `market`. For each period it has `profit_by_period`, the `bid` and the
    mean `price` of its trades in €/MWh, and `volume`, `award`, `lapsed` and `surplus` in MW.
    """


class SequenceEnv(MarketEnv):
    """`flexgym/Sequence-v0`: any sequence of markets. It has no default, and needs `config=`.

    The arguments are those of `MarketEnv`.

    **Actions and observations** depend on who bids in the config:

    - Plants or firms that bid prices act as in `IncDec-v1` under `version: 2`, and as in
      `IncDec-v0` under `version: 1`. Balancing markets read an action as in `FourMarkets-v0`.
    - Generators with supply curves act as in `MarketPower-v0`.
    - Traders in local markets act as in `FlexIntraday-v0`.
    - `strategic.trader` acts as in `ContinuousIntraday-v0`.

    **The reward** is the player's profit from the step, in euros.

    **An episode** is one day, with a step for each market in which the player bids. A market in
    which it does not bid is played within the step before it, or else within the first. The episode
    terminates after the last market, and is never truncated.
    """


def with_market_power_overrides(arguments: dict[str, Any]) -> dict[str, Any]:
    """Move `MarketPower-v0`'s own arguments into `overrides`, as the settings they stand for."""
    others = dict(arguments)
    overrides = dict(others.get("overrides") or {})
    for name, key in _MARKET_POWER_SETTINGS.items():
        if name in others:
            overrides[key] = others.pop(name)
    return others | {"overrides": overrides}
