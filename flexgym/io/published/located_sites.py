"""Lists of power plants and of substations, with their coordinates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.errors import InputError
from flexgym.io.tables.record_layout import find_records
from flexgym.io.tables.records import Columns, Records
from flexgym.io.tables.table_file import read_sheets

_SYNONYMS = {
    "name": ("plant", "plant name", "unit", "substation", "substation name", "full name"),
    "technology": ("type", "production type", "fuel type", "fuel", "primary fuel", "carrier"),
    "zone": ("bidding zone", "area", "country"),
    "capacity": ("installed capacity", "net capacity", "p nom"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "operator": ("tso",),
}
_PLANTS = Columns(
    ("name", "technology", "zone", "capacity", "latitude", "longitude"), (), _SYNONYMS
)
_SUBSTATIONS = Columns(("name", "latitude", "longitude"), ("operator",), _SYNONYMS)


@dataclass(frozen=True, slots=True)
class PlantList:
    """Power plants, in the file's own words. Names may repeat."""

    names: list[str]
    technology: list[str]
    zone: list[str]
    capacity: FloatArray  # (plant,), MW
    position: FloatArray  # (plant, 2): degrees east and north; NaN where the file has none


@dataclass(frozen=True, slots=True)
class SubstationList:
    """Substations, in the file's own words. Names may repeat."""

    names: list[str]
    operator: list[str]  # empty where the file names none
    position: FloatArray  # (substation, 2): degrees east and north; NaN where the file has none


def read_plants(path: Path, notes: list[str]) -> PlantList:
    remarks: list[str] = []
    records = _records(path, _PLANTS, remarks)
    capacity = records.measured("capacity", "MW")
    records.refuse(capacity < 0, "the capacity {} is negative.", "capacity")
    plants = PlantList(
        names=records.texts("name"),
        technology=records.texts("technology"),
        zone=records.texts("zone"),
        capacity=capacity,
        position=_positions(records),
    )
    notes += [f"{path.name}: {note}" for note in remarks]
    return plants


def read_substations(path: Path, notes: list[str]) -> SubstationList:
    remarks: list[str] = []
    records = _records(path, _SUBSTATIONS, remarks)
    substations = SubstationList(
        records.texts("name"), records.texts("operator", ""), _positions(records)
    )
    notes += [f"{path.name}: {note}" for note in remarks]
    return substations


def _records(path: Path, columns: Columns, notes: list[str]) -> Records:
    records = find_records(read_sheets(path), columns, notes)
    if not len(records):
        raise InputError(f"{path}: has a header, but no rows.")
    records.note_unread()
    return records


def _positions(records: Records) -> FloatArray:
    east = records.numbers("longitude", np.nan)
    north = records.numbers("latitude", np.nan)
    records.refuse(np.abs(east) > 180, "the longitude {} is not in degrees.", "longitude")
    records.refuse(np.abs(north) > 90, "the latitude {} is not in degrees.", "latitude")
    return np.stack([east, north], axis=1)
