"""A run's config.yaml: how it is written, and how a resumed run is compared with it.

Both sides of a comparison are parsed first. So a setting that is newer than the run counts at its
default, and two spellings of one value are the same.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from flexgym.cases import read_config
from flexgym_agents.storage import write_file

Settings = dict[str, object]  # by dotted key


def as_yaml(config: dict[str, object]) -> str:
    return yaml.dump(config, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def settings_but_seeds(config: Path) -> Settings:
    """All settings of a file and the changes of its variants, but for the number of seeds."""
    return _without_seeds(read_config(config).config.model_dump(mode="json"))


def first_change(stored: Path, config: dict[str, object]) -> tuple[str, str] | None:
    """Words for what a run was started with and for what it is given now, if they differ.

    Args:
        stored: The run's config.yaml.
        config: What would be written there now. Its seeds and deviators' budget may differ.
    """
    before = _settings_by_variant(stored)
    with TemporaryDirectory() as scratch:
        given = Path(scratch, stored.name)
        write_file(given, as_yaml(config))
        now = _settings_by_variant(given)
    if before.keys() != now.keys():
        old_names, new_names = (", ".join(filter(None, names)) for names in (before, now))
        return f"the variants [{old_names}]", f"[{new_names}]"
    for variant, settings in before.items():
        for key in settings | now[variant]:
            old, new = settings.get(key), now[variant].get(key)
            if old != new:
                place = f" in the variant {variant}" if variant else ""
                return f"{key}={old}{place}", str(new)
    return None


def _settings_by_variant(config: Path) -> dict[str, Settings]:
    """Return each variant's settings. The name "" stands for the config without a variant."""
    found = {}
    for variant in "", *read_config(config).config.variants:
        parsed = read_config(config, variant=variant or None).config
        found[variant] = _without_seeds(parsed.model_dump(mode="json", exclude={"variants"}))
        del found[variant]["training.deviator_budget"]  # it shapes only the evaluation
    return found


def _without_seeds(config: dict[str, object]) -> Settings:
    settings = _flat(config)
    return {key: value for key, value in settings.items() if not key.endswith("training.seeds")}


class _Dumper(yaml.SafeDumper):
    """Quotes any text that could be read as a number, such as a bus called 1e4."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        quoted = not data[:1].isalpha()
        return self.represent_scalar("tag:yaml.org,2002:str", data, style='"' if quoted else None)


_Dumper.add_representer(str, _Dumper.represent_str)


def _flat(node: object, key: str = "") -> Settings:
    """Flatten nested settings into values by dotted key."""
    if not isinstance(node, dict | list):
        return {key.removeprefix("."): node}
    parts = node.items() if isinstance(node, dict) else enumerate(node)
    flat: Settings = {}
    for name, part in parts:
        flat |= _flat(part, f"{key}.{name}")
    return flat
