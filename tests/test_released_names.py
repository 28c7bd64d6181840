"""Flags, environment variables and SDK arguments that have been released. The lists only grow."""

import inspect
from importlib import import_module
from pathlib import Path

import click
import pytest

from fairalloc import (
    Agent,
    AgentTable,
    Client,
    Group,
    Instance,
    Node,
    Policy,
    Proposal,
    Score,
    Shape,
    Tls,
)
from fairalloc_cli.app import app
from fairalloc_server.rpc.process.command import serve

CONSTRUCTED = (
    Agent,
    AgentTable,
    Client,
    Group,
    Instance,
    Node,
    Policy,
    Proposal,
    Score,
    Shape,
    Tls,
)


def command_names(command, path):
    yield path
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"{path} {flag}" for flag in parameter.opts)
            yield from [f"fairalloc ${parameter.envvar}"] * bool(parameter.envvar)
    for name, child in getattr(command, "commands", {}).items():
        yield from command_names(child, f"{path} {name}")


def sdk_names():
    methods = {f"Client.{name}": m for name, m in vars(Client).items() if name[0] != "_"}
    methods |= {kind.__name__: kind for kind in CONSTRUCTED}
    for name, method in methods.items():
        for place, argument in enumerate(inspect.signature(method).parameters.values()):
            positional = argument.kind is argument.POSITIONAL_OR_KEYWORD
            yield f"{name}({argument.name})" + f" at {place}" * positional


def current():
    return {
        *command_names(app, "fairalloc"),
        *command_names(serve, "fairalloc-server"),
        *sdk_names(),
    }


def test_no_released_name_is_gone():
    released = Path(__file__).with_name("released_names.txt").read_text().splitlines()
    assert set(released) - current() == set()


@pytest.mark.parametrize(
    ("module", "names"),
    {
        "allocate": "accepting allocate check_accepts conclude",
        "economy": "Economy normalize without_shut_out",
        "fill": "Filling fill",
        "instance": "Instance dominant_resources",
        "phases": "equal_split fair_fill floors leftovers",
        "policy": "MonotoneFunction Objective Outcome Policy",
    }.items(),
)
def test_the_public_modules_of_the_core_stay(module, names):
    assert set(names.split()) <= set(import_module(f"fairalloc_server.core.{module}").__all__)
