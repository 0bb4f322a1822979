"""The manual's snippets run, and its reference is complete."""

import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot
from public_names import PACKAGES, public, results
from typer.main import get_command
from typer.testing import CliRunner

from rankwise.cli.app import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
SNIPPET = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SHELL = re.compile(r"^```(?:sh|console)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def commands_of(page):
    lines = [shlex.split(line, comments=True) for block in SHELL.findall(text_of(page)) for line in block.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["rankwise"]]


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.parametrize("page", [page for page in PAGES if SNIPPET.search(text_of(page))], ids=lambda page: page.name)
def test_the_snippets_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = text_of(page), {"__name__": "__main__"}
    snippets = list(SNIPPET.finditer(text))
    assert len(snippets) == text.count("```python"), "a snippet is indented or not closed"
    for snippet in snippets:
        # The padding makes a traceback give the line of the page.
        exec(compile("\n" * text.count("\n", 0, snippet.start(1)) + snippet[1], page, "exec"), namespace)
    pyplot.close("all")
    # The other commands name the reader's own files, so they can only be parsed.
    for words in commands_of(page):
        if words[1:] and Path(words[1]).exists():
            outcome = CliRunner().invoke(build_app(), words, catch_exceptions=False)
            assert outcome.exit_code == 0, outcome.output


def test_every_command_of_the_pages_has_valid_flags():
    commands = get_command(build_app()).commands
    shown = [words for page in PAGES for words in commands_of(page)]
    assert shown
    for name, *arguments in shown:
        commands[name].make_context(name, arguments)


def test_the_reference_lists_exactly_the_public_names():
    first_cells = re.findall(r"^\| (`rw\..*?) \|", text_of(ROOT / "docs" / "api.md"), re.MULTILINE)
    assert set(re.findall(r"`rw\.([\w.]+)", " ".join(first_cells))) == set(public())


def test_the_pages_use_only_public_names():
    names = {*public(), "norms", "sets", "operators", "estimators", "__version__", "__all__"}
    used = re.compile(r"\brw\.((?:(?:norms|sets|operators|estimators)\.)?\w+)")
    assert not {(page.name, name) for page in PAGES for name in used.findall(text_of(page)) if name not in names}


def test_the_docstring_reference_has_every_public_name_and_result():
    listed = {name for page in PAGES for name in re.findall(r"^::: .*\.(\w+)$", text_of(page), re.MULTILINE)}
    calls = {name for name in public() if "." not in name}
    assert listed == {*calls, *PACKAGES, *(result.__name__ for result in results())}


def test_every_picture_comes_from_a_script():
    pictures = [path for path in (ROOT / "docs").rglob("*") if path.suffix in (".png", ".svg", ".jpg", ".gif")]
    assert pictures
    assert not [path.name for path in pictures if not (ROOT / "docs" / "figures" / f"{path.stem}.py").exists()]


def test_the_start_page_links_to_every_other():
    docs = ROOT / "docs"
    linked = {docs / name for name in re.findall(r"\]\(([\w/-]+\.md)", text_of(docs / "index.md"))}
    assert linked == set(docs.rglob("*.md")) - {docs / "index.md"}
