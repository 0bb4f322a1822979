"""The report's Bode plot, for the bump test of the guide."""

from pathlib import Path

from _page import results_of

import rankwise as rw

(figure,) = rw.plot(results_of("bump-test.md")["fit"], only="bode")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
