"""docs/commands.md is made from the commands themselves. Run this file to write it anew."""

import inspect
import re
from pathlib import Path

import pytest
from typer.main import get_command

import rankwise as rw
from rankwise.cli.app import build_app
from rankwise.cli.common import RecordFlags, TableFlags

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
INTRODUCTION = """\
# Commands

`rankwise COMMAND --help` prints what this page says. `python -m rankwise` is the same as `rankwise`.

Results go to standard output; notes, progress and warnings go to standard error. `--json` prints one object, which for
a model holds `order`, `dt`, `A`, `B`, `C`, `D`, `input_offset` and `output_offset`. In it, a complex number is a pair,
and a number that is not finite is `null`.

| Exit status | Meaning |
|---|---|
| 0 | Done |
| 1 | No answer within the limits asked for |
| 2 | Bad input; one line names the cause |
| 130 | Interrupted |
"""


def row(parameter):
    if parameter.param_type_name == "argument":
        label = parameter.metavar or parameter.name.upper()
    else:
        value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
        label = ", ".join([*parameter.opts, *parameter.secondary_opts]) + value
    default = f" Default: `{parameter.default}`." if type(parameter.default) in (str, int, float) else ""
    return f"| `{label.replace('|', ', ')}` | {(parameter.help or '').replace('|', ',')}{default} |"


def reference():
    commands = get_command(build_app()).commands
    owners = {name: group for group in (RecordFlags, TableFlags) for name in inspect.signature(group).parameters}
    shared = {row(p): owners[p.name] for p in commands["inspect"].params if p.name in owners}
    titles = {TableFlags: "Reading a table", RecordFlags: "Reading the time"}
    header, lines = ["| Argument | Meaning |", "|---|---|"], [INTRODUCTION]
    for name, command in commands.items():
        rows = [row(parameter) for parameter in command.params]
        lines += [f"## rankwise {name}", "", inspect.cleandoc(command.help), "", *header]
        lines += [*(line for line in rows if line not in shared), ""]
        used = [title.lower() for group, title in titles.items() if any(shared.get(line) is group for line in rows)]
        if used:
            links = " and ".join(f"[{title}](#{title.replace(' ', '-')})" for title in used)
            lines += [f"It also takes the flags for {links}.", ""]
    for group, title in titles.items():
        lines += [f"## {title}", "", *header, *(line for line, owner in shared.items() if owner is group), ""]
    return "\n".join(lines)


def test_the_page_matches_the_commands():
    def flags(page):
        # Some versions of Typer and Click together lose the help of an argument, which is no option.
        return [line for line in page.splitlines() if not re.match(r"\| `[A-Z]", line)]

    assert flags(PAGE.read_text(encoding="utf-8")) == flags(reference()), f"run: python {__file__}"


@pytest.mark.parametrize("name", ["approximate", "complete", "identify", "identify_frequency", "reduce"])
def test_a_flag_has_the_default_of_its_argument(name):
    arguments = inspect.signature(getattr(rw, name)).parameters
    flags = get_command(build_app()).commands[name.replace("_", "-")].params
    shared = [flag for flag in flags if flag.name in arguments and flag.default is not None and not flag.required]
    assert shared
    for flag in shared:
        expected = arguments[flag.name].default
        assert type(expected)(flag.default) == expected, flag.name


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
