"""What is public stays supported. A line may be added to public_surface.txt, but never removed or changed."""

import ast
import enum
import inspect
from pathlib import Path

import click
import msgspec

import syncsearch
import syncsearch_gui
from syncsearch.cli.app import app
from syncsearch.operations.calls import METHODS, Calls


def parameters_of(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name not in ("self", "report", "write") and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            position = "" if each.kind is each.KEYWORD_ONLY or name.startswith("socket") else f"{place}: "
            default = "" if each.default is each.empty else "=..." if callable(each.default) else f"={each.default!r}"
            yield f"{name}({position}{each.name}{default})"


def names_of(package):
    for name in package.__all__:
        value, full = getattr(package, name), f"{package.__name__}.{name}"
        if not inspect.isclass(value):
            yield from parameters_of(full, value)
            continue
        yield f"{full} exits {value.exit_code}" if issubclass(value, Exception) else full
        if issubclass(value, enum.Enum):
            yield from (f"{full}.{member.name} = {member.value!r}" for member in value)
            continue
        if issubclass(value, msgspec.Struct):
            yield from (f"{full}.{field}" for field in value.__struct_fields__)
        for member, found in vars(value).items():
            if member[0] != "_" and member != "staticMetaObject" and not hasattr(value.__base__, member):
                yield from (
                    parameters_of(f"{full}.{member}", found) if inspect.isfunction(found) else [f"{full}.{member}"]
                )


def commands_of(command, words):
    yield words
    for parameter in command.params:
        is_argument = isinstance(parameter, click.Argument)
        yield from (
            f"{words} {flag.upper() if is_argument else flag}" for flag in parameter.opts + parameter.secondary_opts
        )
    context = click.Context(command)
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from commands_of(command.get_command(context, name), f"{words} {name}")


def surface():
    methods = [line for name in METHODS for line in parameters_of(f"socket {name}", getattr(Calls, name))]
    methods += [f"socket configure({setting.name}=None)" for setting in syncsearch.describe_settings()]
    return sorted({*names_of(syncsearch), *names_of(syncsearch_gui), *commands_of(app, "$ syncsearch"), *methods})


def test_the_public_surface_is_the_one_that_was_promised():
    assert surface() == Path(__file__).with_name("public_surface.txt").read_text("utf-8").splitlines()


def test_type_checkers_see_every_public_name():
    [for_checkers] = (
        node
        for node in ast.parse(inspect.getsource(syncsearch)).body
        if isinstance(node, ast.If) and isinstance(node.test, ast.Name)
    )
    assert sorted(each.name for statement in for_checkers.body for each in statement.names) == sorted(
        syncsearch.__all__
    )
