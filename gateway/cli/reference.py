"""Writes the manual's command reference from the commands' own arguments: `python -m gateway.cli.reference`."""

import argparse
from collections.abc import Iterator
from typing import Any, Self

from gateway.cli.main import COMMANDS, command_module


class _Recorder:
    """Stands in for a command's parser, and lists its arguments. Each Python lays out argparse's help differently."""

    def __init__(self) -> None:
        self.arguments: list[argparse.Action] = []
        self.epilog = ""
        self._parser = argparse.ArgumentParser()

    def add_argument(self, *names: str, **keys: Any) -> None:
        self.arguments.append(self._parser.add_argument(*names, **keys))

    def add_argument_group(self, title: str) -> Self:
        return self

    def add_mutually_exclusive_group(self) -> Self:
        return self


def reference() -> str:
    """A section of Markdown for each command."""
    return "\n\n".join(block for name in COMMANDS for block in _section(name))


def _section(name: str) -> Iterator[str]:
    recorder = _Recorder()
    command_module(name).configure(recorder)
    usage = [_spelt(argument) for argument in recorder.arguments if argument.required or not argument.option_strings]
    yield f"## {name}"
    yield f"`{' '.join(['rio-gateway', name, *usage])}`: {COMMANDS[name]}. {recorder.epilog}".rstrip()
    if described := [argument for argument in recorder.arguments if argument.help]:
        yield "\n".join(f"- `{_spelt(argument).strip('[]')}`: {argument.help}" for argument in described)


def _spelt(argument: argparse.Action) -> str:
    choices = "|".join(map(str, argument.choices or ()))
    value = str(argument.metavar or choices or argument.dest.upper())
    if argument.option_strings:
        return argument.option_strings[-1] + ("" if argument.nargs == 0 else f" {value}")
    return {"?": f"[{value}]", "*": f"[{value} ...]", "+": f"{value} ..."}.get(str(argument.nargs), value)


if __name__ == "__main__":
    print(reference())
