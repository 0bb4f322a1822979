"""Damaged files get an answer or one line of error. The ``cli`` fixture lets any other exception through."""

import faulthandler
import io
import json
from pathlib import Path

import numpy as np
import pytest
from instrument_files import WRITERS
from measurement_files import in_every_format, mutated, plant_log

import rankwise as rw

LOG = plant_log(60)
FILES = in_every_format(LOG)
MODEL = Path(__file__).parents[1] / "io" / "fixtures" / "version-1.json"
ODD_VALUES = [None, True, -1, 0, 1e308, 10**400, "text", [], [[]], [[1e308]], [None], {}, {"a": 1}, [["a"]], [1, [2]]]


@pytest.fixture(autouse=True)
def _no_hang(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_bytes(FILES["plain.csv"])
    faulthandler.dump_traceback_later(300, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


def status(run):
    assert run.exit_code == 0 or (run.exit_code == 2 and run.stderr.splitlines()[-1].startswith("error: "))
    return run.exit_code


@pytest.mark.parametrize("name", FILES)
def test_measurement_files(cli, name):
    np.testing.assert_allclose(rw.read(write(name, FILES[name])).frame[["u", "y"]], LOG[["u", "y"]])
    statuses = set()
    for seed in range(24):
        write(name, mutated(FILES[name], np.random.default_rng(seed)))
        statuses.add(status(cli("inspect", name, "--json", *["--skip-bad"] * (seed % 2))))
    assert 2 in statuses


@pytest.mark.parametrize("name", [*WRITERS, "long.csv"])
def test_instruments_files(cli, name):
    data = WRITERS[name](LOG) if name in WRITERS else LOG.melt("time").sort_values("time").to_csv(index=False).encode()
    flags = [[], ["--skip-bad", "--from", 3], ["--resample", 2]]
    damaged = (write(name, mutated(data, np.random.default_rng(seed))) for seed in range(9))
    assert 2 in {status(cli("inspect", file, "--json", *flags[seed % 3])) for seed, file in enumerate(damaged)}


def write(name, data):
    Path(name).write_bytes(data)
    return name


def test_identifying_what_survives(cli):
    for seed in range(2):
        damaged = mutated(FILES["plain.csv"], np.random.default_rng(seed))
        status(cli("identify", "-", "-u", 2, "-y", 3, "--skip-bad", "--order", 1, "--delay", 0, stdin=damaged))


@pytest.mark.parametrize("name", ["model.json", "model.mat", "model.npz"])
def test_model_files(cli, name):
    rw.save(rw.load(MODEL), name)
    original = Path(name).read_bytes()
    damaged = (write(name, mutated(original, np.random.default_rng(seed))) for seed in range(40))
    assert {status(cli("simulate", file, "log.csv", "--json")) for file in damaged} == {0, 2}


def test_every_key_of_a_model_file_with_odd_values():
    document = json.loads(MODEL.read_text())
    refused = 0
    for key in document:
        for value in ODD_VALUES:
            try:
                assert rw.load(io.StringIO(json.dumps(document | {key: value}))).order == 4
            except rw.InputError:
                refused += 1
    assert refused > 0.8 * len(document) * len(ODD_VALUES)
