"""Nothing that callers rely on is removed or changed. Run this file to pin what has been added.

Each line of public_surface.txt is a name and its promises: ``0:y`` is an argument by position, ``dt=1.0`` a keyword and
its default, ``needs:y`` all that must be given, ``.order`` a field or method, and ``--dt=`` a flag with a value.
"""

import inspect
import sys
from dataclasses import fields
from functools import cache
from pathlib import Path

from public_names import is_exception, public, results
from typer.main import get_command

from rankwise.cli.app import build_app
from rankwise.results import Result

PINNED = Path(__file__).with_name("public_surface.txt")
# The methods that users call or define; the classes' others serve the solvers.
METHODS = ("apply", "adjoint", "norm_bound", "normal_solver", "project", "contains", "fit", "predict", "transform")
# Limits on effort may be tuned.
FREE_DEFAULTS = ("max_iterations",)


def arguments(function):
    promises, needed = [], []
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        promise = parameter.name if parameter.kind is parameter.KEYWORD_ONLY else f"{position}:{parameter.name}"
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            promise = f"*{parameter.name}"
        elif parameter.default is parameter.empty:
            needed.append(parameter.name)
        elif parameter.name not in FREE_DEFAULTS:
            promise += f"={parameter.default!r}".replace(" ", "")
        promises.append(promise)
    return [f"needs:{','.join(needed)}", *promises]


def flags(command):
    positional = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    return [
        f"needs:{sum(p.required for p in command.params)}",
        *(f"{position}:{'many' if p.nargs < 0 else 'one'}" for position, p in enumerate(positional)),
        *(name + ("" if p.is_flag else "=") for p in options for name in (*p.opts, *p.secondary_opts)),
    ]


@cache
def surface():
    found, classes = {}, {}
    for name, value in public().items():
        if is_exception(value):
            found[name] = [f"is:{base.__name__}" for base in value.__mro__[1:-2]]
        elif not inspect.isclass(value):
            found[name] = arguments(value)
        elif not issubclass(value, Result):
            found[name] = arguments(value)
            classes[name] = value, [method for method in METHODS if hasattr(value, method)]
    for result in results():
        members = dict.fromkeys([*(field.name for field in fields(result)), *vars(result)])
        classes[result.__name__] = result, [member for member in members if not member.startswith("_")]
    for name, (owner, members) in classes.items():
        found[name] = found.get(name, []) + [f".{member}" for member in members]
        for member in members:
            if inspect.isfunction(method := vars(owner).get(member)):
                found[f"{name}.{member}"] = arguments(method)
    return found | {f"rankwise-{name}": flags(command) for name, command in get_command(build_app()).commands.items()}


def broken(lines, found):
    pinned = {name: promises for name, *promises in map(str.split, lines)}
    return [f"{name} {each}" for name in pinned for each in pinned[name] if each not in found.get(name, ())]


def test_every_promise_is_kept():
    assert not broken(PINNED.read_text(encoding="utf-8").splitlines(), surface())


def test_only_an_added_option_passes():
    def passes(function):
        return not broken(["f " + " ".join(arguments(lambda y, u=None, *, dt=1: 0))], {"f": arguments(function)})

    assert passes(lambda y, u=None, *, tol=0, dt=1: 0)
    assert not passes(lambda y, u=None, *, tol, dt=1: 0)
    assert not passes(lambda y, tol=0, u=None, *, dt=1: 0)
    assert not passes(lambda y, u=None, *, dt=0: 0)
    assert not passes(lambda y, u=None, *, period=1: 0)


if __name__ == "__main__":
    if lost := broken(PINNED.read_text(encoding="utf-8").splitlines(), surface()):
        sys.exit(f"These would break callers: {', '.join(lost)}")
    lines = (" ".join([name, *promises]) + "\n" for name, promises in sorted(surface().items()))
    PINNED.write_text("".join(lines), encoding="utf-8")
