"""Gives a script's settings a command line."""

from argparse import ArgumentParser
from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar

from flexgym_train.printing import allow_any_encoding

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Settings = TypeVar("Settings", bound="DataclassInstance")


def from_command_line(settings: type[Settings]) -> Settings:
    """Fill a dataclass from the command line. Each field is an option, such as --learning-rate."""
    allow_any_encoding()
    parser = ArgumentParser()
    for field in fields(settings):
        option = f"--{field.name.replace('_', '-')}"
        parser.add_argument(option, type=field.type, default=field.default, help="%(default)s")
    return settings(**vars(parser.parse_args()))
