"""One file of a batch, from its bytes to the text of its model file. This is all that a worker runs."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from rankwise.errors import RankwiseError
from rankwise.io.source import Content

KILLED = "The process that worked on this file died, perhaps for lack of memory."


@dataclass(frozen=True)
class Recipe:
    """What to do with every file: its columns, and the keyword arguments of ``read`` and of ``identify``.

    If ``settings`` has a ``form``, they are those of ``identify_process``.
    """

    inputs: list[str]
    outputs: list[str]
    reading: dict[str, Any]
    settings: dict[str, Any]
    # Another version of rankwise may give another model, so it counts as a changed option.
    version: str = ""
    setpoints: list[str] = field(default_factory=list)


class Job(NamedTuple):
    """A file by its place in the batch, and the ``origin`` to record in its model file."""

    number: int
    source: str | Content
    recipe: Recipe
    origin: dict[str, str]


class Outcome(NamedTuple):
    """The text of a job's model file, or why there is none."""

    number: int
    text: str | None = None
    error: str = ""


def run_job(job: Job) -> Outcome:
    """Identify one file. Whatever goes wrong becomes that file's outcome, and no other's."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the result carries the same sentences
            return Outcome(job.number, _model_text(job))
    except RankwiseError as error:
        return Outcome(job.number, error=str(error))
    except Exception as error:
        return Outcome(job.number, error=f"Failed unexpectedly ({type(error).__name__}: {error}).")


def _model_text(job: Job) -> str:
    from rankwise.identification.identify import identify, identify_process
    from rankwise.identification.result.score import GRADES, score
    from rankwise.io.models import model_json
    from rankwise.io.signals import read_signals
    from rankwise.threads import one_thread

    recipe = job.recipe
    signals = read_signals([job.source], recipe.inputs, recipe.outputs, recipe.reading, recipe.setpoints)
    method: Any = identify_process if "form" in recipe.settings else identify
    # One thread each: files are the unit of parallel work, and the rounding then doesn't depend on the machine's cores.
    with one_thread(True):
        fit = method(signals.y, signals.u, dt=signals.dt or 1.0, setpoint=signals.setpoint, **recipe.settings)
        scored = score(fit)
    assert scored is not None  # a fresh identification has its record
    poles, gain = fit.poles().value, fit.dc_gain().value
    figures = {
        "samples": sum(map(len, signals.y)),
        "grade": GRADES[fit.trust],
        "fit_percent": scored.fit_percent,
        "fit_basis": scored.basis,
        "time_constant": _slowest_time_constant(poles, fit._export.dynamics.dt),
        "dc_gain": gain,
    }
    doubts = (*fit.warnings, *signals.warnings)
    noted = replace(fit, warnings=doubts, notes=(*signals.notes, *fit.notes))
    return model_json(noted, {"batch": job.origin | figures})


def _slowest_time_constant(poles: Any, dt: float) -> float:
    import numpy as np

    with np.errstate(divide="ignore"):
        decay = -np.log(np.abs(poles)) / dt if dt else -poles.real
        return float(np.max(1 / np.abs(decay), initial=0.0))
