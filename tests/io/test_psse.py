import re

import numpy as np
from pytest import approx, mark, raises
from sample_files import SAMPLES, read_as
from small_cases import SHARED_DATA, needs_shared_data

from flexgym.errors import InputError
from flexgym.io.grids.reading import read_grid

SAMPLE = SAMPLES / "psse.raw"
TEXT = SAMPLE.read_text(encoding="utf-8")


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "case.RAW").write_bytes(text.encode(encoding))
    return tmp_path / "case.RAW"


def test_a_raw_file_gives_the_dc_model_of_its_branches():
    lines = read_grid(SAMPLE).network.lines
    assert lines.names[:3] == ("1-2 (2)", "1-3", "2 to 2-3-4 star 1")
    # 0.2 on 200 MVA is 0.1 on the system's 100, and 420 kV on a bus of 400 is a ratio of 1.05.
    # The star's legs add up in pairs to 0.3, 0.5 and 0.4.
    assert 100 / lines.susceptance == approx([0.04, 0.105, 0.1, 0.2, 0.3])
    assert np.degrees(lines.phase_shift) == approx([0, 3, 0, 0, 0])
    assert lines.rating.tolist() == [250, 150, 120, 110, np.inf]


def test_loads_shunts_and_dc_set_points_make_the_load():
    grid = read_grid(SAMPLE)
    assert grid.load.tolist() == [30, 2 - 30, 125, 0, 0]
    assert grid.network.zones == ("NORTH", "SØR")
    assert (grid.units.minimum.tolist(), grid.units.capacity.tolist()) == ([10, 0], [300, 60])
    assert grid.units.owner == ("HILL POWER", "THE WORKS")
    for left_out in "out: 5.", "3-2", "gen-4-H", "out: 1-2.", "CABLE", "no costs", "correction":
        assert left_out in " ".join(grid.notes)


def as_version_35(text):
    """Generators, branches and the file itself have more fields and sections."""
    text = text.replace(", 33, ", ", 35, ").replace("0, 100.00", "@!IC,SBASE,REV\n0, 100.00")
    text = text.replace("\n\n1,", "\n\nGENERAL, THRSHZ=0.0001\n0 / END OF SYSTEM-WIDE DATA\n1,")
    text = text.replace("1.0, 0, 100.0,", "1.0, 0, 0, 100.0,")
    text = re.sub(r"(100.0, \d+.0, \d+.0), (\d, 1.0\n)", r"\1, 0, \2", text)
    text = re.sub(r"(0.001, 0.0\d, 0.0), (\d+.0),", r"\1, 'name', \2," + " 0," * 9, text)
    return text.replace("BEGIN TRANSFORMER", "BEGIN SWITCHES\n0 / BEGIN TRANSFORMER")


def as_version_30(text):
    """Shunts stand with the buses, and the version only in a comment."""
    text = text.replace(", 33, 0, 1, 50.00 /", " / PSS/E-30.3")
    text = re.sub(r"(', +\d+.0, \d), (\d, 1, 1, 1.0, 0.0)", r"\1, 0, 0, \2", text)
    text = text.replace("A/B  ', 400.0, 1, 0,", "A/B  ', 400.0, 1, 2.0,")
    text = re.sub(r"0 / END OF LOAD.*\n.*\n", "", text)
    return text.replace("BEGIN IMPEDANCE", "BEGIN SWITCHED SHUNTS\n0 / BEGIN IMPEDANCE")


@mark.parametrize(
    ("change", "encoding"),
    [
        (as_version_35, "utf-8"),
        (as_version_30, "utf-8"),
        (lambda text: text.replace("\n", "\r\n"), "cp1252"),
        (lambda text: re.sub(r"(?<=[\d']),", " ", text), "utf-16"),
        (lambda text: text.replace("100.0, 10.0, 20.0, 0.0,", "1.0D2,, 20.0,,"), "utf-8-sig"),
    ],
)
def test_other_versions_and_spellings_read_alike(tmp_path, change, encoding):
    assert change(TEXT) != TEXT
    assert read_as("psse", saved(tmp_path, change(TEXT), encoding)) == read_as("psse", SAMPLE)


@mark.parametrize(
    ("old", "new", "message"),
    [
        ("1, 2,'2 '", "1, 7,'2 '", "line 20: there is no bus 7"),
        ("0.001, 0.04", "0.001, x", 'line 20: field 5 must be a number, not "x"'),
        (", 33, ", ", 23, ", "line 1: this is version 23"),
        ("300.0, 10.0", "300.0, 310.0", "gen-1-1 has a minimum of 310 MW"),
        (TEXT[TEXT.index("0 / END OF BRANCH") :], "", "ends within its branch data"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, old, new, message):
    with raises(InputError, match=message):
        read_grid(saved(tmp_path, TEXT.replace(old, new)))


@needs_shared_data
def test_nordic_44_has_its_published_size():
    grid = read_grid(SHARED_DATA / "grids" / "nordic44" / "N44_BC.raw")
    network, lines = grid.network, grid.network.lines
    assert (len(network.buses), len(lines.names), len(grid.units.names)) == (44, 67 + 12, 80)
    assert (grid.load.sum(), grid.units.capacity.sum()) == approx((38_470, 86_684))
    assert network.zones[::5] == ("NO1", "SE1")
    assert lines.susceptance[lines.names.index("3000-3020")] == approx(1000 / 0.01)


def test_inspect_shows_a_raw_file_as_any_other_grid(flexgym):
    found = flexgym("inspect", SAMPLE, "--json").json
    assert (found["kind"], found["lines"]) == ("grid", 5)
