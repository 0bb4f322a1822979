import json
from pathlib import Path

import pandas as pd
import pytest
from measurement_files import plant_log

LOG = plant_log(200)
DATED = LOG.assign(time=pd.Timestamp("2024-03-05") + pd.to_timedelta(2 * LOG["time"], "min"))


@pytest.fixture(autouse=True)
def logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = DATED.melt("time", var_name="tag").sort_values("time")
    rows[(rows["tag"] == "y") | (rows.index % 4 == 0)].to_csv("long.csv", index=False)
    LOG.rename(columns={"y": "<b>$y$"}).to_csv("plain.csv", index=False)
    LOG[["u", "y"]].to_csv("untimed.csv", index=False)


@pytest.mark.parametrize("name", ["long.csv", "plain.csv", "untimed.csv"])
def test_the_page_draws_the_channels(cli, name):
    assert cli("inspect", name, "--report", "page.html").exit_code == 0
    page = Path("page.html").read_text(encoding="utf-8")
    assert (page.count("<figure"), "200 samples" in page, "<b>$" in page) == (1, True, False)


def test_the_page_never_replaces_the_log(cli):
    assert cli("inspect", "plain.csv", "--report", "plain.csv").exit_code == 2


def test_each_clock_is_listed(cli):
    columns = json.loads(cli("inspect", "long.csv", "--json").stdout)["columns"]
    assert {each["name"]: (each["samples"], each["period"]) for each in columns[1:]} == {"u": (50, 240), "y": (200, 60)}
    assert len(json.loads(cli("inspect", "long.csv", "--json", "--columns", "y").stdout)["columns"]) == 1


def test_a_stretch_of_a_historians_export_gives_the_plant(cli):
    flags = ["--from", "2024-03-05 00:20", "--resample", "2min", "--order", 1, "--delay", 0, "--json"]
    model = json.loads(cli("identify", "long.csv", "-u", "u", "-y", "y", *flags).stdout)
    assert (model["dt"], model["A"][0][0]) == (120, pytest.approx(0.8**2, abs=0.01))
