"""Import paths of earlier releases, which old programs and pickles name. Nothing loads until one of them is used."""

from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# For each released module, the names that have left it and the module that holds each now. All are below rankwise.
_MOVED = {
    "identification.covariances": dict.fromkeys(
        ("realize_covariances", "StochasticRealization"), "realization.stochastic.covariances"
    ),
    "identification.denoise": {"denoise": "realization.denoise", "Denoised": "realization.denoised"},
    "identification.realization": dict.fromkeys(("realize", "Realization"), "realization.realize"),
    "identification.result": dict.fromkeys(
        ("Candidate", "HeldOut", "Identification"), "identification.result.identification"
    ),
    "identification.uncertainty": {"Estimate": "identification.result.uncertainty"},
    "identification.validation": {"Validation": "identification.result.validation"},
    "io.batch": dict.fromkeys(("SUMMARY", "Entry", "Recipe", "run_batch"), "batch"),
    "io.table": {"read_table": "io.formats"},
    "sets.intersection": {"Intersection": "sets.base"},
}
_PREFIX = "rankwise."


def moved_names(module: str) -> Callable[[str], Any]:
    """A module-level ``__getattr__`` that fetches the names which have left ``module``."""
    homes = _MOVED[module.removeprefix(_PREFIX)]

    def fetch(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(_PREFIX + homes[name]), name)

    return fetch


class MovedModules:
    """An import hook for the released modules that no longer have a file. Python asks it last."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in _MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes an ordinary empty module."""

    def exec_module(self, module: ModuleType) -> None:
        names = list(_MOVED[module.__name__.removeprefix(_PREFIX)])
        vars(module).update(__getattr__=moved_names(module.__name__), __all__=names)
