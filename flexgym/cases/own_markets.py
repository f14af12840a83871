"""Markets that users add by a function."""

from collections.abc import Callable
from inspect import signature
from typing import Any, ClassVar, Self

from pydantic import PrivateAttr, model_validator

from flexgym.cases.sequences import MARKETS
from flexgym.cases.stage_settings import StageSettings
from flexgym.errors import InputError

Rule = Callable[..., Any]
_RULES: dict[str, Rule] = {}


class OwnMarketSettings(StageSettings):
    # Units offer as they do in redispatch that pays as bid and leaves reserve alone.
    pricing: ClassVar[str] = "as-bid"
    use_reserve: ClassVar[bool] = False

    options: dict[str, Any] = {}
    """Keyword arguments of the market's function."""
    _rule: Rule = PrivateAttr()  # travels with the case, to workers that registered nothing

    @property
    def rule(self) -> Rule:
        return self._rule

    @model_validator(mode="after")
    def _fit_the_function(self) -> Self:
        self._rule = _RULES[self.market]
        try:
            signature(self._rule).bind("offers", **self.options)
        except TypeError as error:
            raise ValueError(f"`options` do not fit the market's function: {error}") from None
        return self


def add_market(name: str, rule: Rule) -> None:
    taken = set(MARKETS) - set(_RULES) | {"flexibility", "intraday", "real-time"}
    if name in taken or not name.replace("-", "").isalnum():
        raise InputError(f'A market needs a new name of letters, digits and hyphens, not "{name}".')
    _RULES[name], MARKETS[name] = rule, OwnMarketSettings
