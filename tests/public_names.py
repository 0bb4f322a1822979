"""Everything that is public, by its name below ``rankwise``."""

import inspect
from importlib import import_module

import rankwise as rw
from rankwise.results import Result

PACKAGES = ("norms", "sets", "operators", "estimators")


def public():
    names = {name: getattr(rw, name) for name in rw.__all__ if name not in PACKAGES}
    for package in PACKAGES:
        module = import_module(f"rankwise.{package}")
        names |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    return names


def results():
    """The classes that the public calls return."""
    public()  # importing the calls defines them
    found = Result.__subclasses__()
    for result in found:
        found += result.__subclasses__()
    return [
        result for result in found if result.__module__.startswith("rankwise.") and ".solvers." not in result.__module__
    ]


def is_exception(value):
    return inspect.isclass(value) and issubclass(value, Exception)
