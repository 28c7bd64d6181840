"""Flags, environment variables and SDK arguments that have been released. The lists only grow."""

import inspect
from pathlib import Path

import click

from fairalloc import Agent, AgentTable, Client, Group, Instance, Policy, Proposal, Score, Tls
from fairalloc_cli.app import app
from fairalloc_server.rpc.process.command import serve

CONSTRUCTED = (Agent, AgentTable, Client, Group, Instance, Policy, Proposal, Score, Tls)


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
