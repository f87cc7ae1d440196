"""Lists what a release promises to keep: its public names, arguments, settings, commands and flags.

To pin a release: python tests/interface.py > tests/saved/interface-VERSION.txt
"""

import dataclasses
import importlib
import inspect
import math

import typer

from transientfx.effects.detection.methods import METHODS
from transientfx.hosts.cli.main import build_app
from transientfx.hosts.deliver.output import OutputSettings, Report
from transientfx.hosts.jobs.analysis import Analysis
from transientfx.hosts.preset.builtin import builtin_presets

MODULES = [
    "effects",
    "effects.detection",
    "effects.detection.functions",
    "effects.detection.thresholds",
    "hosts",
]


def is_ours(value):
    return (getattr(value, "__module__", None) or "").startswith("transientfx")


def public_objects():
    """Return each public function and class by its dotted name."""
    found = {}
    for path in MODULES:
        module = importlib.import_module(f"transientfx.{path}")
        own = [
            name
            for name, value in vars(module).items()
            if getattr(value, "__module__", "") == module.__name__
        ]
        names = getattr(module, "__all__", [name for name in own if not name.startswith("_")])
        found |= {f"{path}.{name}": getattr(module, name) for name in names}
    return found


def facts_of_call(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    parameters = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{name} needs only ({', '.join(p.name for p in parameters if p.default is p.empty)})"
    for place, parameter in enumerate(parameters, 1):
        yield f"{name} takes {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} in place {place}"


def facts_of_class(name, kind):
    for setting, declared in getattr(kind, "_declared", {}).items():
        yield f"{name} has {setting}"
        ends = (
            []
            if hasattr(declared, "lengths")
            else [getattr(declared, end, math.inf) for end in ("low", "high")]
        )
        for value in getattr(declared, "options", filter(math.isfinite, ends)):
            yield f"{name} allows {setting} = {value!r}"
    if dataclasses.is_dataclass(kind):
        yield from (f"{name} has {field.name}" for field in dataclasses.fields(kind))
    for member in dir(kind):
        value = inspect.getattr_static(kind, member)
        if member.startswith("_") and member != "__call__":
            continue
        if isinstance(value, property) and is_ours(value.fget):
            yield f"{name} has {member}"
        elif inspect.isfunction(value) and is_ours(value):
            yield from facts_of_call(f"{name}.{member}", value)


def commands_under(name, command):
    yield name, command
    for inner_name, inner in getattr(command, "commands", {}).items():
        yield from commands_under(f"{name} {inner_name}", inner)


def facts_of_commands():
    for name, command in commands_under("transientfx", typer.main.get_command(build_app())):
        options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
        arguments = [parameter for parameter in command.params if parameter not in options]
        for place, argument in enumerate(arguments, 1):
            yield f"{name} takes an argument in place {place}"
            if argument.nargs == -1:
                yield f"{name} takes many arguments from place {place}"
        required = [p.opts[0] if p in options else "ARGUMENT" for p in command.params if p.required]
        yield f"{name} needs only ({', '.join(required)})"
        for option in options:
            for flag in option.opts + option.secondary_opts:
                yield f"{name} takes {flag}{'' if option.is_flag else ' VALUE'}"
                if option.multiple:
                    yield f"{name} takes {flag} several times"


def facts():
    for name, value in public_objects().items():
        if inspect.isfunction(value) or inspect.isfunction(value.__init__):
            yield from facts_of_call(name, value if inspect.isfunction(value) else value.__init__)
        yield f"{name} exists"
        if inspect.isclass(value):
            yield from facts_of_class(name, value)
    for kind in (Analysis, OutputSettings, Report):  # Users meet these as results, or as a table of a preset.
        yield from facts_of_class(kind.__name__, kind)
    yield from facts_of_commands()
    yield from (f"preset {name} exists" for name in builtin_presets())
    yield from (f"method {name} exists" for name in METHODS)


if __name__ == "__main__":
    print(*facts(), sep="\n")
