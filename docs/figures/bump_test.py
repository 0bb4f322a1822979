"""The bump test of its guide, measured and simulated."""

from pathlib import Path

from _page import results_of

import rankwise as rw

(figure,) = rw.plot(results_of("bump-test.md")["fit"], only="fit")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
