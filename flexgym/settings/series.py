"""The series in a config, and the fuels and technologies from which costs follow."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_validator,
    model_validator,
)

from flexgym.io.yaml.document import Settings
from flexgym.settings.conditions import Need, Only, Plausible

SiteKind = Literal["unit", "bus", "zone", "region", "technology"]
TABLE_LISTS = "availability", "cost"  # each takes several tables, and spells them out itself


def spell_out_series(source: object) -> object:
    """Expand `synthetic`, a file, a list of files or a list of numbers into a series' section."""
    if source is None or source == "synthetic":
        return {}
    if isinstance(source, str):
        return {"files": [source]}
    if isinstance(source, list):
        names_files = any(isinstance(item, str) for item in source)
        return {"files": source} if names_files else {"values": source}
    return source


class SeriesSource(Settings):
    """Files, or the same values on every day. With neither, the series is synthetic."""

    files: list[str] = []
    """One file, or several that are joined into one series."""
    values: list[float] | None = None
    """In place of files: one value for each period, the same on every day."""
    scale: float = Field(default=1, gt=0, le=1000)
    """Multiplies the series."""
    column: Annotated[str | None, Only("files")] = None
    """The header of the column to read, or a part of it. By default the only column, or the one
    whose header names the quantity."""
    timezone: Annotated[str | None, Only("files")] = None
    """The time zone of times that state none, such as Europe/Vienna."""
    day_first: Annotated[bool | None, Only("files")] = None
    """Whether 01/02/2023 is in February."""
    decimal: Annotated[Literal[".", ","] | None, Only("files")] = None
    """The decimal mark."""
    stamps: Annotated[Literal["start", "end"] | None, Only("files")] = None
    """Whether a time marks the start or the end of its period. By default it is the start, unless
    the file shows otherwise."""
    marked_hour: Annotated[Literal["first", "second"] | None, Only("files")] = None
    """When the clocks go back, an hour occurs twice. This says which of the two carries a mark such
    as DST. By default the order of the rows decides."""
    missing_rows: Annotated[Literal["hold", "interpolate"] | None, Only("files")] = None
    """How absent rows are filled. By default a price holds its last value, and other series are
    interpolated over short gaps."""
    unit: Annotated[str | None, Only("files")] = None
    """The unit of the values, such as kW or ct/kWh. It prevails over the one that the file
    states."""
    currency: Annotated[str | None, Only("files")] = None
    """The currency of prices, such as PLN. It prevails over the one that the file states."""
    exchange_rate: Annotated[PositiveFloat | dict[str, PositiveFloat] | None, Only("files")] = None
    """The euros that one unit of the currency is worth. For several currencies, write `{GBP: 1.17,
    USD: 0.92}`."""

    @field_validator("files", mode="before")
    @classmethod
    def _allow_one_file(cls, files: object) -> object:
        return [files] if isinstance(files, str) else files

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.files and self.values is not None:
            raise ValueError("give `files` or `values`, not both")
        return self


class SiteSeries(SeriesSource):
    """One series for the whole system, or a table with a column for each site or group of sites."""

    by: Annotated[SiteKind | None, Need.AUCTION, Only("files")] = None
    """What the headers of a table by site name. Version 2 detects this by itself."""
    columns: Annotated[dict[str, str], Need.AUCTION, Only("files")] = {}
    """Maps names in the grid to the table's headers, where the two differ. Other columns are left
    out."""
    values_are: Annotated[Literal["MW", "shares"] | None, Need.AUCTION, Only("files")] = None
    """Whether a table holds MW, or shares of a unit's capacity or a bus's load. By default it holds
    shares if no value is above 1."""


class UnitSeries(SiteSeries):
    technology: str | None = None
    """Limits the table to the units whose technology has this name or matches this pattern."""


def _as_list(sources: object) -> object:
    """A list of tables from one or several, each expanded as in `spell_out_series`."""
    tables = sources if isinstance(sources, list) else [sources]
    return [spell_out_series(table) for table in tables]


UnitTables = Annotated[list[UnitSeries], BeforeValidator(_as_list)]
Price = Annotated[float | SeriesSource, BeforeValidator(spell_out_series)]


class FuelSettings(Settings):
    price: Price
    """The price in €/MWh of fuel, as a number or a series."""
    emissions: Annotated[
        NonNegativeFloat, Need.CO2_PRICE, Plausible(0, 1.5, "in tonnes for each MWh of fuel")
    ] = 0
    """Tonnes of CO₂ for each MWh of fuel."""


class TechnologySettings(Settings):
    fuel: str | None = None
    """The name of one of `fuels`. Without a fuel or a variable cost, units keep the grid's
    costs."""
    efficiency: Annotated[float, Only("fuel")] = Field(default=1, gt=0, le=1)
    """MWh of electricity from one MWh of fuel."""
    variable_cost: float | None = None
    """€/MWh, on top of fuel and CO₂."""
    availability: float = Field(default=1, ge=0, le=1)
    """The share of their possible output that the units can offer, which allows for outages."""


class SeriesSettings(Settings):
    from_grid: Annotated[bool, Need.AUCTION, Need.GRID_SERIES] = False
    """Whether buses and units follow the grid's own series where the config gives none. Otherwise
    they follow synthetic ones. True in version 2."""
    load: Annotated[SiteSeries, Need.LOAD] = SiteSeries()
    """The load. A single column is divided by its peak, and multiplies the grid's load."""
    solar: Annotated[SiteSeries, Need.AUCTION, Need.SOLAR] = SiteSeries()
    """Solar output. A single column is turned into shares, and multiplies the capacity of solar
    units."""
    wind: Annotated[SiteSeries, Need.AUCTION, Need.WIND] = SiteSeries()
    """Wind output, which is read as `solar` is. In version 1, wind varies only if this is given."""
    availability: Annotated[UnitTables, Need.AUCTION] = []
    """Tables of what units of any technology can produce. They prevail over `solar` and `wind`."""
    cost: Annotated[UnitTables, Need.AUCTION] = []
    """Tables of units' marginal costs in €/MWh. They prevail over `technologies`."""
    day_ahead_price: Annotated[SeriesSource, Need.PRICE_SERIES] = SeriesSource()
    """The price in €/MWh at which rivals with the strategy `price-series` bid energy. It also
    replaces the price of a given schedule."""
    reserve_price_up: Annotated[SeriesSource, Need.RESERVE, Need.PRICE_SERIES] = SeriesSource()
    """The price in €/MW/h at which `price-series` rivals bid upward reserve."""
    reserve_price_down: Annotated[SeriesSource, Need.RESERVE, Need.PRICE_SERIES] = SeriesSource()
    """The price in €/MW/h at which `price-series` rivals bid downward reserve."""
    activation: Annotated[SeriesSource, Need.BALANCING] = SeriesSource()
    """The imbalance that reserve must cover, in MW, positive if the system is short. If both this
    and the load come from files, it is scaled to the grid as the load is."""
