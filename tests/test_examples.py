"""Every script of examples/ runs, and those that look for something find it."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot

SCRIPTS = {path.stem: path for path in sorted((Path(__file__).parents[1] / "examples").glob("*.py"))}
FINDINGS = {
    "polygon_from_moments": lambda e: np.allclose(np.sort_complex(e.found), np.sort_complex(e.vertices), atol=0.4),
    "moment_matrix": lambda e: np.allclose(e.found, [-1, 0.5], atol=0.01),
    "feature_tracks": lambda e: e.error < 2 < 10 < e.straight_error,
    "structured_total_least_squares": lambda e: e.structured < 1.1 * np.linalg.norm(e.noisy - e.truth) < e.plain,
}


@pytest.mark.parametrize("name", sorted(SCRIPTS.keys() | FINDINGS.keys()))
def test_example(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    example = SimpleNamespace(**runpy.run_path(str(SCRIPTS[name]), run_name="__main__"))
    pyplot.close("all")
    assert capsys.readouterr().out.strip()
    if name in FINDINGS:
        assert FINDINGS[name](example)


@pytest.mark.parametrize(("size", "radius"), [(1, 1), (0.9, 1), (0.8, 1), (0.008, 0.01), (900, 1000)])
def test_a_polygon_of_any_size_has_its_five_vertices(size, radius):
    example = SimpleNamespace(**runpy.run_path(str(SCRIPTS["polygon_from_moments"])))
    vertices = size * example.PENTAGON
    found = example.find_vertices(example.measured_moments(vertices, radius, seed=1), radius)
    assert np.sort_complex(found) == pytest.approx(np.sort_complex(vertices), abs=0.02 * size)
