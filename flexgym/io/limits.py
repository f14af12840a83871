"""How large an input may be. Each limit is checked before the work that it guards.

docs/reference/series.md states the limits on the size of files, tables and grids. Further ones
bound the inner structure of a file, which can make a small file slow to read:

- A long table: 20,000 series.
- A sheet or a Parquet file: 200 MB of text in its cells.
- A workbook: 1,000,000 shared strings, and 300,000 XML elements in its styles and in each other
  list of settings.
- A MATPOWER case: 10,000 statements, 1,000,000 characters of code outside its tables, and
  1,000,000 texts in quotes.
- A netCDF file: 5,000,000 values in its tables, besides its series.
- A JSON file: 10,000,000 values, 2,000,000 rows and keys, and 1,000 tables.
- A YAML file: 50 levels of nesting, 100,000 entries in a list, and 500,000 values once its aliases
  are expanded.

Others bound the settings with which memory grows:

- 100,000 for `num_envs`, 100,000 for `steps_per_update` and 100,000 for `batch_size`.
- 20,000,000 for `buffer_size`, and 1,000 `seeds`.
- 16 `layers` of 4,096 units.
- 1,000 `markups`, 100 `bins` and 50,000,000 entries in a Q-table.

No other number may exceed 10¹⁵.

`python -m benchmarks reading` times the refusals under a memory cap of 2 GB.
"""

from typing import NamedTuple

from flexgym.errors import InputError

MEGABYTE = 1_000_000


class Limit(NamedTuple):
    """The most of something that an input may hold, with its unit for the error."""

    most: int
    unit: str

    def __str__(self) -> str:
        return f"{self.most:,} {self.unit}"

    def check(self, place: object, count: float) -> None:
        """Raises an `InputError` that names `place` if `count` is over the limit."""
        if count > self.most:
            raise InputError(f"{place}: is over the limit of {self}.")


FILE_SIZE = Limit(200, "MB")
MATPOWER_SIZE = Limit(50, "MB")
YAML_SIZE = Limit(10, "MB")
UNPACKED_ARCHIVE = Limit(200, "MB when unpacked")
UNPACKED_WORKBOOK = Limit(400, "MB when unpacked")  # or Parquet file
STORED_TEXT = Limit(200, "MB of text in cells")  # of a sheet or a Parquet file
SHARED_STRINGS = Limit(1_000_000, "shared strings")  # of a workbook
STYLE_ELEMENTS = Limit(300_000, "elements of styles or other settings")  # of a workbook
ARCHIVE_MEMBERS = Limit(10_000, "packed files")

ROWS = Limit(5_000_000, "rows")
WORKBOOK_ROWS = Limit(1_048_576, "rows")  # Excel's own
COLUMNS = Limit(20_000, "columns")
CELLS = Limit(30_000_000, "cells")
LABELS = Limit(COLUMNS.most, "series")
STEPS = Limit(10_000_000, "steps")
VALUES_IN_TIME = Limit(50_000_000, "values")  # periods times buses, units or traders

BUSES = Limit(100_000, "buses")
COMPONENTS = Limit(300_000, "lines or units")
FIXED_POWER = Limit(100_000_000, "MW of load and must-run output")
STATEMENTS = Limit(10_000, "statements")  # of a MATPOWER case
CODE = Limit(1_000_000, "characters of code")  # outside its tables
QUOTED_TEXTS = Limit(1_000_000, "texts in quotes")
NETCDF_VALUES = Limit(5_000_000, "values in tables")  # its series count apart
JSON_VALUES = Limit(10_000_000, "values")
JSON_LISTS = Limit(2_000_000, "rows and keys")
JSON_TABLES = Limit(1_000, "tables")

YAML_DEPTH = Limit(50, "levels of nesting")
YAML_VALUES = Limit(500_000, "values, counting aliases")
YAML_ENTRIES = Limit(BUSES.most, "entries in a list")

BATCH = Limit(100_000, "environments")
Q_TABLE = Limit(50_000_000, "entries in a Q-table")

LARGEST_NUMBER = 1e15
# By their key, in whichever section of a config. Memory grows with each of them.
LARGEST_SETTINGS = {
    "seeds": 1_000,
    "layers": 4_096,
    "batch_size": 100_000,
    "steps_per_update": BATCH.most,
    "buffer_size": 20_000_000,
    "markups": 1_000,
    "bins": 100,
}
LAYERS = Limit(16, "layers")


def check_batch(num_envs: int) -> None:
    """Refuses a number of parallel environments that is below 1 or over the limit."""
    if num_envs < 1:
        raise InputError(f"num_envs must be at least 1, not {num_envs}.")
    BATCH.check(f"num_envs={num_envs}", num_envs)
