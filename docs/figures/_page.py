"""What the pictures of the guides share. Each draws the results of its page's own snippets."""

import contextlib
import re
import tempfile
from pathlib import Path

import matplotlib

matplotlib.use("agg")


def results_of(page):
    """The names that the page's Python defines."""
    text, names = (Path(__file__).parents[1] / page).read_text(encoding="utf-8"), {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(re.findall(r"^```python\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)), names)
    return names
