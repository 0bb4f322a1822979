"""The verdict on an identified model in words, and the few facts that go with it."""

from typing import Any

import numpy as np

from rankwise.identification.result.identification import Identification
from rankwise.identification.result.score import FAIR_FIT, Score, percent_text
from rankwise.report.content import counted, shown
from rankwise.report.figures import INTERVAL
from rankwise.report.model import with_interval

_ADVICE = {
    "good": "You can rely on this model near its operating point, for inputs like these.",
    "doubtful": "Check this model before you rely on it.",
    "unusable": "Do not rely on this model.",
}


def verdict(fit: Identification, scored: Score | None) -> str:
    """What ``fit.trust`` means for the user, and then how well the model fits, which never overrules it."""
    advice = _ADVICE[fit.trust]
    if fit.output_only and fit.trust == "good":
        advice = "You can rely on this model for the signal's own dynamics, though not for its response to an input."
    subject = f"It has order {fit.dynamic_order}"
    if (dead := np.unique(fit._export.dead_times)).any():
        times = " to ".join(dict.fromkeys(f"{float(f'{time:.3g}'):g}" for time in dead[[0, -1]]))
        subject += f" and a dead time of {times} s"
    if scored is None:
        older = " The file is from a release that gave no verdict." * (fit.trust != "good" and not fit.findings)
        return f"{advice} {subject}. It was read from a file, so its fit can't be shown.{older}"
    known, outputs = scored.fit_percent[~np.isnan(scored.fit_percent)], scored.data.outputs
    percent = " to ".join(dict.fromkeys(map(percent_text, np.sort(known)[[0, -1]]))) if known.size else "?"
    names = outputs[0] if len(outputs) == 1 else f"the {len(outputs)} outputs"
    action = f"predicts {names} one step ahead" if fit.output_only else f"reproduces {names}"
    text = f"{advice} {subject}, and {action} with a fit of {percent} % on {scored.samples}."
    if scored.basis == "fitted":
        return f"{text} The record is too short to hold samples out, so expect less on new data."
    if fit.trust == "good" and (known < FAIR_FIT).any():
        return f"{text} That figure counts noise and disturbances too, which no model can foresee."
    if fit.trust == "unusable" and (known >= FAIR_FIT).any():
        return f"{text} A model can fit its record and still be wrong."
    return text


def facts(fit: Identification) -> list[tuple[str, Any]]:
    """The order and the dead time, the signals, and the size of the record."""
    export, dead = fit._export, fit.dead_time()
    found: list[tuple[str, Any]] = [("Order", f"{fit.dynamic_order}{', continuous time' * export.continuous}")]
    if dead.value.any():
        pairs = zip(dead.value, INTERVAL * dead.standard_error, strict=True)
        times = [f"{shown(with_interval(*pair))} s" for pair in pairs]
        named = (f"{time} from {name}" for time, name in zip(times, export.inputs, strict=True))
        found.append(("Dead time", times[0] if len(times) == 1 else ", ".join(named)))
    found += signal_facts(fit)
    if fit.data is not None:
        parts = f" in {counted(len(fit.data.y), 'experiment')}" * (len(fit.data.y) > 1)
        found.append(("Samples", f"{sum(map(len, fit.data.y)):,}{parts}"))
    return found


def signal_facts(fit: Identification) -> list[tuple[str, Any]]:
    """The names of the signals, and their sampling period."""
    return [
        ("Inputs", "none" if fit.output_only else ", ".join(fit._export.inputs)),
        ("Outputs", ", ".join(fit._export.outputs)),
        ("Sampling period", f"{fit.dt:.6g} s"),
    ]
