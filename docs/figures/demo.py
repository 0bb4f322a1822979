"""The README's picture, docs/demo.png: the record of ``rankwise demo``, measured and simulated."""

import subprocess
import sys
import tempfile
from pathlib import Path

import rankwise as rw

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "motor.csv"
    subprocess.run([sys.executable, "-m", "rankwise", "demo", "--save-data", path], check=True)
    log = rw.read(path)
(figure,) = rw.plot(rw.identify(log.frame["speed (rad/s)"], log.frame["voltage (V)"], dt=log.dt), only="fit")
figure.savefig(Path(__file__).parents[1] / "demo.png", dpi=100)
