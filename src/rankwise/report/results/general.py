"""The report of a result that has none of its own, or of a plain model, made from whatever fields it has."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rankwise.errors import InputError
from rankwise.lti.system import System, as_system
from rankwise.report.content import Chart, Grade, Report, Section, counted, shown
from rankwise.report.figures import label, matrix_chart, spectrum_chart, thinned, top_legend
from rankwise.report.model import model_sections
from rankwise.results import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A vector up to this long is a fact, and a table up to this wide is a set of signals.
_FEW = 8


def describe(result: Any) -> Report:
    """Numbers become facts, arrays figures, and a model the sections that every model gets."""
    values = _fields(result)
    model = values.pop("model", None) if values else result
    status, sentences = values.get("status"), []
    sections = [Section("Result", charts)] if (charts := list(_charts(values))) else []
    if values and any(np.iscomplexobj(getattr(model, letter, 0)) for letter in "ABCD"):
        sentences.append(f"The model is complex, and has {counted(len(model.A), 'state')}.")
    elif model is not None:
        try:
            system = as_system(model, "result")
        except InputError as error:
            raise InputError(f"Only a rankwise result or a model has a report: {error}") from None
        sentences.append(_model_sentence(system))
        sections += model_sections(model)
    if isinstance(values.get("rank"), int):
        sentences.append(f"The answer has rank {values['rank']}.")
    if isinstance(values.get("verdict"), str):
        sentences.append(f"The verdict is: {values['verdict']}.")
    grade: Grade | None = None
    if status is not None:
        grade = "good" if status == "converged" else "poor"
        sentences.append("The solver converged." if grade == "good" else f"The solver stopped short ({status}).")
    warnings, notes = (_sentences(values.pop(key, ())) for key in ("warnings", "notes"))
    title = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(result).__name__).capitalize() if values else "Model"
    return Report(
        title,
        " ".join(sentences) or f"The values of this {title.lower()} follow.",
        grade,
        [
            (key.replace("_", " ").capitalize(), fact)
            for key, value in values.items()
            if (fact := _fact(value)) is not None
        ],
        warnings,
        sections + [Section("Notes", notes)] * bool(notes),
    )


def _model_sentence(system: System) -> str:
    outputs, inputs = system.D.shape
    sizes = f"{counted(system.order, 'state')}, {counted(inputs, 'input')} and {counted(outputs, 'output')}"
    period = f", sampled every {system.dt:g} s" if system.dt and system.dt is not True else ""
    return f"The model has {sizes}, in {'discrete' if system.dt else 'continuous'} time{period}."


def _fields(result: Any) -> dict[str, Any]:
    if not is_dataclass(result) or isinstance(result, type):
        return {}
    values = {field.name: getattr(result, field.name) for field in fields(result) if not field.name.startswith("_")}
    return {**values.pop("details", {}), **values} if isinstance(values.get("details"), dict) else values


def _sentences(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else [str(item) for item in value] if np.iterable(value) else []


def _fact(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray) and value.ndim == 1 and 0 < len(value) <= _FEW:
        return ", ".join(map(shown, value.tolist()))
    return value if isinstance(value, str | int | float) and value != "" else None


def _charts(values: Mapping[str, Any]) -> Iterator[Chart]:
    for key, value in values.items():
        title = key.replace("_", " ").capitalize()
        if hasattr(value, "select_dtypes"):
            table = value.select_dtypes("number").drop(columns=[values.get("time")], errors="ignore").iloc[:, :_FEW]
            yield _signal_chart(key, "The first channels", table.to_numpy(), list(table.columns))
            continue
        if isinstance(value, list | tuple) and value and all(isinstance(part, np.ndarray) for part in value):
            value = np.concatenate(value) if len({part.shape[1:] for part in value}) == 1 else value[0]
        elif isinstance(value, list) and all(isinstance(item, float) for item in value):
            value = np.array(value)
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "iufc" or not value.size or not value.ndim:
            continue
        if key.endswith("singular_values"):
            yield spectrum_chart(value, values.get("rank", values.get("order")), name=key, caption=f"{title}.")
        elif value.ndim == 2 and (key == "matrix" or len(value) <= value.shape[1] or value.shape[1] > _FEW):
            yield matrix_chart({title: value}, name=key)
        elif len(value) > _FEW or key in ("x", "value"):
            yield _signal_chart(key, title, value.reshape(len(value), -1)[:, :_FEW], [])


def _signal_chart(name: str, title: str, signals: Array, names: list[str]) -> Chart:
    """Named channels each get a panel, as their units differ."""

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(max(len(names), 1), sharex=True, squeeze=False)[:, 0]
        for index, signal in enumerate((np.abs(signals) if np.iscomplexobj(signals) else signals).T):
            axes = panels[index if names else 0]
            axes.plot(*thinned(np.arange(len(signal)), signal), linewidth=1, label=f"column {index + 1}")
            axes.set_ylabel(label(names[index] if names else title))
        panels[-1].set_xlabel("Row")
        top_legend(figure, panels[0])

    return Chart(name, f"{title}, row by row.", draw, max(3.2, 0.8 + 1.2 * len(names)), wide=len(signals) > 200)
