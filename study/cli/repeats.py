"""An option that takes one value must not drop another without a word."""

import copy
from typing import Any

from typer.core import TyperCommand, TyperOption

from study.errors import InputError, listing, shown


class StrictCommand(TyperCommand):
    """Refuses different values for an option that takes one. The usual parser keeps the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        rest = super().parse_args(ctx, list(args))
        # While the shell completes a line, nothing is an error yet.
        if not ctx.resilient_parsing:
            for flag, values in self._values_of_single_options(ctx, args).items():
                require_one_value(flag, values)
        return rest

    def _values_of_single_options(self, context: Any, args: list[str]) -> dict[str, list[str]]:
        """All that the line gives each, read by a copy of the command that keeps every value."""
        keeping_all = copy.copy(self)
        keeping_all.params = [copy.copy(parameter) for parameter in self.params]
        options = (option for option in keeping_all.params if isinstance(option, TyperOption))
        single = [option for option in options if not (option.multiple or option.is_flag)]
        for option in single:
            option.multiple = True
        given = keeping_all.make_parser(context).parse_args(list(args))[0]
        found = {option.opts[0]: given.get(option.name or "") for option in single}
        return {flag: values for flag, values in found.items() if isinstance(values, list)}


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def require_one_value(flag: str, values: list[str]) -> None:
    """The same value may come twice, and a number in any of its spellings."""
    different = {str(number_or_text(value)): value for value in values}
    if len(different) > 1:
        raise InputError(
            f"{flag} takes one value, but was given {listing(map(shown, different.values()))}. "
            "Keep one, or run the command once for each."
        )
