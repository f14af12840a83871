"""What comes with FlexGym."""

from pathlib import Path

import gymnasium

from flexgym.cases import read_config
from flexgym.cases.shipped import CONFIGS, GRIDS, shipped
from flexgym.errors import InputError, did_you_mean
from flexgym.io.grids.reading import read_grid
from flexgym_agents.storage import write_file


def catalogue() -> dict[str, dict[str, str]]:
    """Return the shipped environments, configs, grids and studies, with a line about each."""
    from flexgym_train.studies import STUDIES, study_named

    configs = {name: read_config(path).config for name, path in shipped(CONFIGS).items()}
    grids = {name: read_grid(path) for name, path in shipped(GRIDS).items()}

    def stages(config: str | None) -> str:
        if config is None:
            return "whatever config= lists"
        return ", ".join(stage.label for stage in configs[config].stages)

    specs = [spec for spec in gymnasium.registry.values() if spec.namespace == "flexgym"]
    return {
        "environments": {spec.id: stages(spec.kwargs["config"]) for spec in specs},
        "configs": {name: config.description for name, config in configs.items()},
        "grids": {
            name: f"{len(grid.network.buses)} buses, {len(grid.units.names)} units"
            for name, grid in grids.items()
        },
        "studies": {name: study_named(name).__doc__ or "" for name in STUDIES},
    }


def copy_shipped(name: str) -> Path:
    """Copy a shipped config or grid into the current folder, and return the copy's path."""
    known = shipped(CONFIGS) | shipped(GRIDS)
    if name not in known:
        raise InputError(f'There is no shipped config or grid "{name}".{did_you_mean(name, known)}')
    copy = Path(known[name].name)
    if copy.exists():
        raise InputError(f"{copy}: already exists, and stays as it is. Move it away first.")
    write_file(copy, known[name].read_bytes())
    return copy
