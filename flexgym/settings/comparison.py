"""A config's version and title, and the designs to compare."""

from typing import Annotated, Literal

from pydantic import Field

from flexgym.io.yaml.document import Settings
from flexgym.settings.conditions import Need, Only

# It names a folder too, so it holds no separator and cannot start with a dot.
VariantName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.+-]*$", max_length=120)]
Choices = Annotated[list[object] | dict[VariantName, dict[str, object]], Field(min_length=1)]


class Comparison(Settings):
    version: Annotated[Literal[1, 2], Need.VERSION_2] = 1
    """The version of the config format, which decides the defaults."""
    description: str = ""
    """The report's title."""
    variants: dict[VariantName, dict[str, object]] = {}
    """The designs to compare. Each has a name, and the settings that it changes by their dotted
    keys. Give the name of a shipped config, such as `remedies`, to compare its designs instead."""
    sweep: dict[str, Choices] = {}
    """Makes a variant of every combination of some choices. A choice is a setting with a list of
    its values, or a name with several designs as in `variants`."""
    rank_variants: Annotated[bool, Only("variants")] = False
    """Whether `compare` ranks the variants by their costs. A sweep's are always ranked."""
