"""The stabilisation diagram of the guide to vibration tests."""

from pathlib import Path

from _page import results_of

import rankwise as rw

(figure,) = rw.plot(results_of("vibration.md")["fit"], only="stabilisation")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
