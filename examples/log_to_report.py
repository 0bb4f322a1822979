"""From a logger's export, with its title, decimal commas and dropped samples, to a saved model and a report."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import signal

import rankwise as rw

rng = np.random.default_rng(0)
valve = 40 + 10 * np.repeat(rng.choice([-1, 1], 60), 8)
level = 1.5 + signal.lfilter([0, 0.003], [1, -0.9], valve - 40) + 0.005 * rng.standard_normal(len(valve))
rows = [f"{2000 * k + rng.integers(30)};{valve[k]};{level[k]:.4f}".replace(".", ",") for k in range(len(valve))]
del rows[100:103]

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    (folder / "tank.csv").write_text("\n".join(["Tank 3", "Time;Valve;Level", "ms;%;m", *rows]), encoding="utf-16")

    record = rw.read(folder / "tank.csv")
    print(*record.notes, sep="\n")

    fit = rw.identify(record.frame[["Level"]], record.frame[["Valve"]], dt=record.dt)
    rw.save(fit, folder / "tank.json")
    rw.write_report(fit, folder / "tank.html", title="Tank 3")

    gain = rw.load(folder / "tank.json").dc_gain()
    print(f"Verdict: {fit.trust}", *fit.findings, sep="\n")
    print(f"Order {fit.dynamic_order}; gain {gain.value.item():.4f} m per % (true: 0.03)")
