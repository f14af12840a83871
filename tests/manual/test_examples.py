"""Every example runs: those of the pages, of the docstrings and of the commands' help."""

import doctest
import re
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import openpyxl
import pandas as pd
import yaml
from manual_pages import PAGES, ROOT, blocks, run_commands, run_in_shell, save_files
from pytest import fixture, mark
from typer.main import get_command

from flexgym import load_case
from flexgym.settings.remedy import REMEDY_SETTINGS
from flexgym.simulation.remedies.own_remedy import FUNCTIONS
from flexgym.simulation.stages.own_market import RULES
from flexgym_train.cli import app

TUTORIAL = "docs/start/tutorial.md"
# A YAML example that shows only some settings is read on top of these.
BASE_CONFIG = {
    "version": 2,
    "grid": "north-south",
    "stages": [{"market": "day-ahead"}, {"market": "redispatch"}],
}
FEW_DAYS = {"count": 5}  # Choosing a strategic firm takes seconds on a whole year.


def pages_with(language):
    return [page for page, text in PAGES.items() if f"```{language}\n" in text]


def modules_with_examples():
    folders = ROOT / "flexgym", ROOT / "agents/flexgym_agents", ROOT / "train/flexgym_train"
    return [
        ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__")
        for folder in folders
        for path in sorted(folder.rglob("*.py"))
        if ">>> " in path.read_text(encoding="utf-8")
    ]


def commands(group=None, prefix="flexgym"):
    """Each command's name and help, in the order of `flexgym --help`."""
    group = group or get_command(app)
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", f"{command.help}\n{command.epilog}"


def save_static_grid_model(name):
    """One line in the layout of JAO's workbook, which the reader must download."""
    workbook = openpyxl.Workbook()
    header = "NE_name EIC_Code TSO Full_name Full_name Voltage_level(kV) Fixed Reactance_X(Ω)"
    workbook.active.append(header.split())
    workbook.active.append(["a", "10T-a", "APG", "Ternitz", "Bisamberg", 400, 2000, 16])
    workbook.save(name)


@fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """What an example registers is forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    with patch.dict(RULES), patch.dict(FUNCTIONS), patch.dict(REMEDY_SETTINGS):
        yield


def test_every_block_is_in_a_language_that_is_run_or_is_plain_text():
    languages = {language for text in PAGES.values() for _, language, _ in blocks(text)}
    assert languages <= {"python", "yaml", "sh", "text", "csv"}


@mark.parametrize("page", pages_with("python"))
def test_the_python_of_a_page_runs_from_top_to_bottom(page, blank_pictures):
    save_files(PAGES[page])
    scope = {"__name__": "__main__"}
    for _, language, code in blocks(PAGES[page]):
        if language == "python":
            exec(compile(code, page, "exec"), scope)
    assert len(scope) > 2


@mark.parametrize("page", pages_with("yaml"))
def test_the_settings_that_a_page_shows_are_a_valid_config(page):
    """A block that the reader saves as a file is read by the page's own commands."""
    save_files(PAGES[page])
    for name, language, content in blocks(PAGES[page]):
        if language == "yaml" and name:
            assert PAGES[page].count(name) > 1
        elif language == "yaml":
            config = BASE_CONFIG | yaml.safe_load(content)
            config["days"] = config.get("days", {}) | FEW_DAYS
            Path("example.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
            assert load_case("example.yaml").config.stages


@mark.parametrize("name", modules_with_examples())
def test_the_examples_in_a_modules_docstrings_hold(name, blank_pictures):
    options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(import_module(name), optionflags=options)
    assert attempted
    assert not failed


def test_the_example_of_inc_dec_gaming_prints_what_its_page_shows(capsys):
    (_, _, code), (_, _, shown) = blocks(PAGES["docs/start/inc-dec.md"])
    exec(code, {})
    assert capsys.readouterr().out == shown


def test_the_tutorial_works_word_for_word():
    save_files(PAGES[TUTORIAL])
    script = "".join(code for _, language, code in blocks(PAGES[TUTORIAL]) if language == "sh")
    printed = run_in_shell(script)
    assert re.search(r"redispatch +2,100.00.*valley-gas +45.00", printed, re.DOTALL)
    first = pd.read_csv("valley-screen/screen.csv").name[0]
    assert f"Who can game?\n{first} can." in printed
    ranking = pd.read_csv("valley-run/ranking.csv").set_index(["agent", "design"])
    assert ranking.consumers_cost_change_per_year["best-response", "cost-based"] < 0


@mark.commands
@mark.parametrize("page", [page for page in pages_with("sh") if page != TUTORIAL])
def test_the_commands_of_a_page_run_in_order(page, flexgym, blank_pictures):
    save_files(PAGES[page])
    scope = {"__name__": "__main__"}
    for name, language, code in blocks(PAGES[page]):
        if language == "sh" and not name:
            run_commands(code, flexgym)
        elif language == "python" and not name:
            exec(code, scope)


def test_the_help_of_every_command_has_an_example():
    assert [name for name, help in commands() if not re.search(f"^ +{name}", help, re.M)] == []


@mark.commands
@mark.parametrize("name", dict(commands()))
def test_the_examples_in_a_commands_help_run_in_order(name, flexgym, blank_pictures):
    examples = re.findall(r"^ +(flexgym .*\n)", dict(commands())[name] + "\n", re.MULTILINE)
    assert examples
    save_static_grid_model("static-grid-model.xlsx")
    run_commands("".join(examples), flexgym)
