"""A model as lines to paste into Python or MATLAB."""

from collections.abc import Sequence

from rankwise.identification.result.export import Export
from rankwise.identification.result.identification import Identification, ProcessIdentification
from rankwise.lti.system import System
from rankwise.report.content import Section, Snippet, printable
from rankwise.results import Array

# Beyond this many numbers, a file serves better than pasted lines.
_MOST_NUMBERS = 2500
_PASTE = "Paste these lines to get it at full precision."
_LOAD = "It is too large to paste: save it with -o or rw.save, as model.json or model.mat, and load that."
_IMPORTS = ["import control", "import numpy as np", ""]

Lines = tuple[list[str], list[str]]
"""In Python, and in MATLAB."""


def paste_section(system: System, inputs: Sequence[str], outputs: Sequence[str]) -> Section:
    """The matrices at full precision."""
    if _fits(system):
        return _section(_PASTE, _state_space(system, inputs, outputs))
    python = ["import rankwise as rw", "", 'model = rw.load("model.json").model']
    return _section(_LOAD, (python, ["m = load('model.mat');", "model = ss(m.A, m.B, m.C, m.D, m.dt);"]))


def identified_paste_section(fit: Identification) -> Section:
    """The model with its dead time apart, and its operating point."""
    export, text = fit._export, "The model is y = model(u - input_offset) + output_offset."
    if export.dead_times.any():
        text += " Its dead time stands apart. MATLAB's model holds it; python-control's can't, so apply it yourself."
    if export.pairs and (export.continuous or isinstance(fit, ProcessIdentification)):
        python, matlab = _transfer_functions(export)
    elif not _fits(export.dynamics) and not fit.delay.any():
        return Section("The model", [text, *paste_section(export.dynamics, export.inputs, export.outputs).parts])
    elif not _fits(export.dynamics):
        python = [
            "import json",
            *_IMPORTS,
            'with open("model.json") as file:',
            "    m = json.load(file)",
            'model = control.ss(*(m[f"plant_{letter}"] for letter in "ABCD"), m["sampling_period"])',
            "# Not in model: each input acts this many samples late.",
            'delay = np.array(m["delay"])',
        ]
        model = "ss(m.plant_A, m.plant_B, m.plant_C, m.plant_D, m.sampling_period, 'InputDelay', m.delay(:))"
        return _section(f"{text} {_LOAD}", (python, ["m = load('model.mat');", f"model = {model};"]))
    else:
        delay = fit.delay * (fit.dt if export.continuous else 1)
        python, matlab = _state_space(export.dynamics, export.inputs, export.outputs, delay if delay.any() else None)
    for name, vector in (("input_offset", fit.input_offset), ("output_offset", fit.output_offset)):
        python.append(f"{name} = np.array({vector.tolist()!r})")
        matlab.append(f"{name} = {vector.tolist()!r};")
    return _section(f"{text} {_PASTE}", (python, matlab))


def _fits(system: System) -> bool:
    return sum(matrix.size for matrix in system[:4]) <= _MOST_NUMBERS


def _section(text: str, lines: Lines) -> Section:
    return Section("The model", [text, *map(Snippet, ("Python", "MATLAB"), map("\n".join, lines))])


def _names(inputs: Sequence[str], outputs: Sequence[str]) -> tuple[str, str]:
    """The arguments that name the signals, in each language."""

    def cell(labels: Sequence[str]) -> str:
        return ", ".join("'" + printable(name).replace("\n", " ").replace("'", "''") + "'" for name in labels)

    return (
        f"inputs={list(inputs)!r}, outputs={list(outputs)!r}",
        f"'InputName', {{{cell(inputs)}}}, 'OutputName', {{{cell(outputs)}}}",
    )


def _matlab_rows(rows: list[list[object]]) -> str:
    return ";\n     ".join(", ".join(map(repr, row)) for row in rows)


def _state_space(system: System, inputs: Sequence[str], outputs: Sequence[str], delay: Array | None = None) -> Lines:
    python, matlab, (keywords, options) = _IMPORTS.copy(), [], _names(inputs, outputs)
    for letter, matrix in zip("ABCD", system[:4], strict=True):
        rows = ",\n              ".join(map(repr, matrix.tolist()))
        python.append(f"{letter} = np.array([{rows}])" if matrix.size else f"{letter} = np.zeros({matrix.shape})")
        rows = _matlab_rows(matrix.tolist())
        matlab.append(f"{letter} = [{rows}];" if matrix.size else f"{letter} = zeros{matrix.shape};")
    python.append(f"model = control.ss(A, B, C, D, {system.dt!r}, {keywords})")
    if delay is not None:
        name, unit = ("delay", "samples") if system.dt else ("dead_time", "seconds")
        python += [f"# Not in model: each input acts this many {unit} late.", f"{name} = np.array({delay.tolist()!r})"]
        options = f"'InputDelay', [{'; '.join(map(repr, delay.tolist()))}], {options}"
    period = -1 if system.dt is True else system.dt  # MATLAB's mark for a period that is not stated
    return python, [*matlab, f"model = ss(A, B, C, D, {period!r}, {options});"]


def _transfer_functions(export: Export) -> Lines:
    """A process model is continuous, and each of its pairs has a dead time of its own."""
    python, matlab, (keywords, options) = _IMPORTS.copy(), [], _names(export.inputs, export.outputs)
    for side, name in enumerate(("numerators", "denominators")):
        table = [[each.polynomials[side].tolist() for each in row] for row in export.factors(True)]
        python.append(f"{name} = {table!r}")
        matlab.append(f"{name} = {{{_matlab_rows(table)}}};")
    python += [
        f"model = control.tf(numerators, denominators, 0, {keywords})",
        "# Not in model: the dead time in seconds, for each output and input.",
        f"dead_time = np.array({export.dead_times.tolist()!r})",
    ]
    matlab += [
        f"dead_time = [{_matlab_rows(export.dead_times.tolist())}];",
        f"model = tf(numerators, denominators, 'IODelay', dead_time, {options});",
    ]
    return python, matlab
