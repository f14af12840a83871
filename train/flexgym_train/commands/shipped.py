"""The commands that list, copy and reproduce what comes with FlexGym."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flexgym.errors import InputError, did_you_mean
from flexgym_train import printing
from flexgym_train.commands.options import Json, Seeds, Steps, budget_of, given


def list_all(as_json: Json = False) -> None:
    """List the shipped environments, configs, grids and studies.

    Examples:
      flexgym list
    """
    from flexgym_train.catalogue import catalogue

    show = printing.show_json if as_json else printing.show_catalogue
    show(catalogue())


def init(name: Annotated[str, Argument(help="A shipped config or grid.")]) -> None:
    """Copy a shipped config or grid into the current folder.

    The copy keeps its comments, and is a good start for a study of your own.

    Examples:
      flexgym init north-south
      flexgym inspect north-south.yaml
    """
    from flexgym_train.catalogue import copy_shipped

    print(copy_shipped(name))


def reproduce(
    study: Annotated[
        str | None,
        Argument(help="A study that `flexgym list` names; by default all, which is slow."),
    ] = None,
    seeds: Seeds = None,
    steps: Steps = None,
    data: Annotated[
        list[Path] | None,
        Option(
            help="Series for auction-timing, grids for residual-supply, or the folder with the "
            "thesis's files for zonal-flexibility."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Set the figures of a paper beside those that FlexGym computes.

    Each figure is marked as reproduced, differs, or other-data where the paper's inputs are not
    public.

    Examples:
      flexgym reproduce two-node
    """
    from flexgym_train.studies import STUDIES, TAKE_DATA, study_named

    if study is not None and study not in STUDIES:
        raise InputError(f'There is no study "{study}".{did_you_mean(study, STUDIES)}')
    if data and study not in TAKE_DATA:
        raise InputError(f"--data goes with the study {' or '.join(TAKE_DATA)}.")
    budget = budget_of(seeds, steps) | given({"data": data or None})
    figures = {name: study_named(name)(budget) for name in ([study] if study else STUDIES)}
    rows = [{"study": name, **asdict(figure)} for name, own in figures.items() for figure in own]
    if as_json:
        printing.show_json(rows)
    else:
        printing.show_figures(figures)
