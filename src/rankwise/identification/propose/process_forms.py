"""The forms next to that of one pair of a process model, where each starts, and which fit best."""

import numpy as np

from rankwise.identification.estimation.least_squares import minimise
from rankwise.identification.estimation.prediction_error import WEAK, Fit
from rankwise.identification.estimation.process import Process, process_of
from rankwise.identification.estimation.process_pair import Form, Pair, pair_of
from rankwise.identification.estimation.record import Signals
from rankwise.identification.estimation.significance import critical

# Cost budget: the models that are kept beside the best.
RIVALS = 3


class PairSearch:
    """Fits other forms of one pair, in a model of one output. The other pairs are regressors, by their derivatives."""

    def __init__(self, parent: Fit[Process], channel: int) -> None:
        self.model, self.weighting, self.channel = parent.model, parent.weighting, channel
        self.pair, self.price = self.model.pairs[channel], float(np.log(self.weighting.record.values))
        self.signals = self.model.signals if len(self.model.pairs) == 1 else _alone(self.model, channel)

    def given(self, form: Form) -> Process:
        return self._joined(self._fitted(form, np.inf)[0])

    def best_of(self, forms: list[Form], margin: float) -> list[tuple[Process, float]]:
        """Best first, with the BIC that each loses to the parent: under ``margin``, and twice that to the best."""
        alone, cost = minimise(process_of([self.pair], self.signals), self.weighting, 0, WEAK)
        own, fits = cost + self.price * alone.parameters, list[tuple[Process, float]]()
        for form in forms:
            fits.append(self._fitted(form, min([own, *(fit[1] for fit in fits)])))
        fits.sort(key=lambda fit: fit[1])
        limit = min([own + margin, *(cost + 2 * margin for _, cost in fits)])
        return [(self._joined(model), cost - own) for model, cost in fits[:RIVALS] if cost < limit]

    def _joined(self, alone: Process) -> Process:
        if len(self.model.pairs) == 1:
            return alone
        pairs = [*self.model.pairs[: self.channel], *alone.pairs, *self.model.pairs[self.channel + 1 :]]
        return minimise(process_of(pairs, self.model.signals), self.weighting, 0, WEAK)[0]

    def _fitted(self, form: Form, rival: float) -> tuple[Process, float]:
        """The pair in this form, and its sum of squares plus BIC's price. It stops when it can't near ``rival``."""
        starts, weighting, fits = _starts(self.pair, form), self.weighting, []
        groups = [starts]
        if form.zero and form.delay and not self.pair.form.zero and self.pair.delay > 1:
            # Without a zero, an inverse response looks like dead time, and no small step leads from one to the other.
            total = sum(1 / abs(pole) for pole in starts[0].poles)
            earlier = [(pair, share * min(total, pair.delay)) for pair in starts for share in (0.4, 0.8)]
            groups.append([pair._replace(delay=pair.delay - shift) for pair, shift in earlier])
        for group in groups:
            screened = [minimise(process_of([pair], self.signals), weighting, 0, WEAK) for pair in group]
            model = min(screened, key=lambda fit: fit[1])[0]
            fits.append(minimise(model, weighting, 5, WEAK, 0.5, rival + critical(1) - self.price * model.parameters))
        model, cost = min(fits, key=lambda fit: fit[1])
        return model, cost + self.price * model.parameters


def _alone(model: Process, channel: int) -> Signals:
    """The signals of one pair: its input, what the others leave of the output, and their derivatives as regressors."""
    record, assumptions = model.signals.record, model.signals.assumptions
    others = [k for k in range(len(record.u)) if k != channel]
    rest = record.inputs(others).signals(assumptions._replace(delay=(0,) * len(others)))
    table = Process(tuple(model.pairs[k] for k in others), model.D, rest).linearised(full=True).rows(0, slice(None))
    direct = table[:-1] / (np.sqrt(np.mean(table[:-1] ** 2, axis=1, keepdims=True)) + 1e-100)
    return record.inputs([channel]).signals(assumptions._replace(delay=(0,)))._replace(target=table[-1:], direct=direct)


def neighbours(form: Form, optional_delay: bool) -> list[Form]:
    """The forms one change away. A zero needs two poles, or the output would jump."""
    fewer = form._replace(lags=form.lags - 1, underdamped=form.underdamped and form.lags > 2)
    changes = [
        form._replace(lags=form.lags + 1),
        fewer,
        form._replace(lags=max(form.lags, 2), underdamped=not form.underdamped),
        form._replace(lags=form.lags + 2 * form.integrator - 1, integrator=not form.integrator, underdamped=False),
        form._replace(integrator=True, underdamped=False),
        form._replace(zero=not form.zero),
    ]
    # A zero comes and goes with a pole that it nearly cancels.
    if form.zero:
        changes.append((form._replace(integrator=False) if form.integrator else fewer)._replace(zero=False))
    else:
        changes.append(form._replace(lags=form.lags + 1, zero=True))
    if optional_delay:
        changes += [form._replace(delay=not form.delay), form._replace(lags=form.lags + 1, delay=not form.delay)]
    return [each for each in dict.fromkeys(changes) if each != form and 0 <= each.lags <= 3 and each.order > each.zero]


def _starts(pair: Pair, form: Form) -> list[Pair]:
    """Pairs of the new form that answer about as late as this one, with time moved between the lags and the delay."""
    poles, delay = pair.poles, pair.delay
    lags = sorted((1 / abs(pole) for pole in poles), reverse=True)
    if form.integrator != pair.form.integrator and (form.integrator or form.zero or not pair.form.zero):
        lags = lags[1:] if form.integrator else [10 * (sum(lags) + delay + 10), *lags]
    options = [(lags[: form.lags], delay + sum(lags[form.lags :]))]
    while len(options[0][0]) < form.lags:
        grown = []
        for times, late in options[:2]:
            taken = min(late / (1 + form.delay), min(times, default=np.inf) / (1 + form.delay))
            grown.append(([*times, max(taken, 0.5)], late - taken))
            grown += [([*times[:-1], 0.7 * last, 0.3 * last], max(late - 0.1 * last, 0)) for last in times[-1:]]
        options = grown + [([*grown[0][0][:-1], lag], grown[0][1]) for lag in (5.0, 50.0) if not options[0][0]]
    damping = min(max(-poles[0].real / abs(poles[0]), 0.01), 0.7) if poles else 0.7
    return [pair_of(form, sorted(times, reverse=True), late * form.delay, damping) for times, late in options]
