"""A parser that tells when a later option overrides an earlier one."""

from argparse import Action, ArgumentParser, Namespace
from typing import TYPE_CHECKING

from lmmcore.errors import warn

if TYPE_CHECKING:
    from argparse import _SubParsersAction

_GIVEN = "_given"  # in the namespace: the value that each setting had so far


def _shown(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _record(namespace: Namespace, setting: str, value: object) -> None:
    given = vars(namespace).setdefault(_GIVEN, {})
    if setting in given and given[setting] != value:
        earlier, later = _shown(given[setting]), _shown(value)
        warn(f"{setting} is given more than once: {later!r} is used, and {earlier!r} is not.")
    given[setting] = value


class _Store(Action):
    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, value: object, flag: str | None = None
    ) -> None:
        if flag:
            _record(namespace, max(self.option_strings, key=len), value)
        setattr(namespace, self.dest, value)


class _Append(Action):
    """A value that is a pair sets a name, and overrides an earlier one of that name."""

    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, value: object, flag: str | None = None
    ) -> None:
        if isinstance(value, tuple) and len(value) == 2:
            _record(namespace, f"{flag} {value[0]}", value[1])
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or ()), value])


def add_command(
    commands: "_SubParsersAction[ArgumentParser]", name: str, summary: str | None
) -> ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=summary)
    for kind, action in ((None, _Store), ("store", _Store), ("append", _Append)):
        parser.register("action", kind, action)
    return parser
