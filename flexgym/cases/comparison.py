"""What every kind of config has: a version, a title, and the designs to compare."""

from typing import Any, Literal

from flexgym.cases.stage_settings import Name
from flexgym.io.yaml_file import Settings


class Comparison(Settings):
    version: Literal[1] = 1
    """Of the config format."""
    description: str = ""
    """The report's title."""
    variants: dict[Name, dict[str, Any]] = {}
    """Designs to compare. Each is a name with the settings that it changes, as for `--set`."""
