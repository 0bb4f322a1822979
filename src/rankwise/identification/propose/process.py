"""Process models: a gain, a few lags and a dead time for each pair, grown from one lag for as long as BIC falls."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.estimation.least_squares import minimise, residual
from rankwise.identification.estimation.noise import MOST_LAGS, ROUNDING, Arma
from rankwise.identification.estimation.prediction_error import WEAK, Fit
from rankwise.identification.estimation.process import Process, process_of
from rankwise.identification.estimation.process_pair import Form, Pair, pair_of
from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.regression import arx_orders, horizon
from rankwise.identification.estimation.significance import critical
from rankwise.identification.estimation.weighting import CAUTION, Weighting, cautious_weighting, simulation_weighting
from rankwise.identification.prepare.plan import Onset, Prepared

# A lag may be an integrator if the record spans fewer than this many of its time constants.
SLOW = 50


def propose(prepared: Prepared) -> Iterator[Process]:
    """The best model, and those that the record can hardly tell from it."""
    plan, record, found = prepared.plan, prepared.working, []
    for output, onsets in enumerate(plan.onsets):
        models, described = _search(prepared, record.output(output), onsets)
        if not described and len(plan.onsets) > 1:
            return
        found.append(models)
    for rank in range(max(map(len, found), default=0)):
        parts = [models[min(rank, len(models) - 1)] for models in found]
        pairs = tuple(pair for part in parts for pair in part.pairs)
        yield Process(pairs, np.vstack([part.D for part in parts]), record.signals(parts[0].signals.assumptions))


def _search(prepared: Prepared, record: Record, onsets: tuple[Onset, ...]) -> tuple[list[Process], bool]:
    """The models of one output, best first, and whether the best describes it well enough to be the answer."""
    request, inputs = prepared.request, len(onsets)
    signals = record.signals(prepared.plan.assumptions._replace(delay=(0,) * inputs, feedthrough=False))
    delayed = request.delay is None and (request.form is None or request.form.delay)
    pairs = tuple(pair_of(Form(1, delay=delayed), [onset.time_constant], onset.delay * delayed) for onset in onsets)
    first = minimise(process_of(pairs, signals), Weighting(record, [Arma(variance=WEAK)]), 3, WEAK, 1.0)[0]
    # The first forms are compared by simulation, as a noise model could hide all that one lag gets wrong.
    first = minimise(first, simulation_weighting(record, residual(first)), 5, WEAK, 0.5)[0]
    plain, best = Fit(first, simulation_weighting(record, residual(first)), np.inf), _settled(first)
    if request.form is not None:
        form = request.form._replace(delay=delayed)
        for channel in range(inputs):
            plain = plain._replace(model=_PairSearch(plain, channel).given(form))
            best = _settled(_PairSearch(best, channel).given(form))
        return [min(best, _settled(plain.model), key=lambda each: each.bic).model], True
    # A plant that an ARX model predicts far better than a process model does is no process.
    costs, covariances = arx_orders(record.filled().aligned(prepared.plan.assumptions.delay), horizon(record))
    arx, price = covariances[np.argmin(costs), 0, 0] + ROUNDING, np.log(record.values)
    found = {_forms(best.model): (best.model, best.bic)}
    may_rest = len(prepared.plan.onsets) == 1 and "rest" in prepared.plan.starts[1:]
    parents = set[tuple[int, Form]]()
    for turn in range(4 + inputs):
        parent = best
        for channel in range(inputs):
            # The neighbours are compared under their parent's noise model, and only the best gets one of its own.
            base = plain if not turn and not channel and best.weighting.noise[0].parameters else best
            own = base.model.pairs[channel].form
            if (channel, own) in parents and inputs > 1:
                continue
            parents |= {(channel, own)} if base is best else set()
            forms = _neighbours(own, optional_delay=delayed and not request.process)
            forms = [form for form in forms if form.lags < own.lags or (channel, form) not in parents]
            # An integrator first shows as a lag that is long beside the record.
            slow = own.integrator or abs(base.model.pairs[channel].poles[0]) * record.longest < SLOW
            forms = [form for form in forms if slow or not form.integrator]
            children = _PairSearch(base, channel).best_of(forms, max(price, critical(1)))
            found |= {_forms(model): (model, base.bic + loss) for model, loss in children}
            if children and children[0][1] < price:
                fit = _settled(children[0][0])
                found[_forms(fit.model)], best = (fit.model, fit.bic), min(best, fit, key=lambda each: each.bic)
        # A start at rest leaves more of the record to tell the forms apart. All the outputs would have to share it.
        if may_rest and best.model.signals.starts and (not turn or best is not parent):
            model = minimise(best.model.assuming(start="rest"), best.weighting, 0, WEAK)[0]
            best = min(best, _settled(model, best.weighting), key=lambda each: each.bic)
        noise = best.weighting.noise[0]
        described = request.process or (noise.parameters <= MOST_LAGS // 2 and noise.variance < 2 * arx)
        finished = best is parent and parents.issuperset(enumerate(_forms(best.model)))
        if finished or (turn and not described and noise.variance > CAUTION**4):
            break
    close = [
        each for each in found.values() if each[1] < best.bic + critical(1) and _forms(each[0]) != _forms(best.model)
    ]
    others = [model for model, _ in sorted(close, key=lambda each: each[1]) if model.signals is best.model.signals]
    return [best.model, *others[: 3 * described]], described


def _settled(model: Process, weighting: Weighting | None = None) -> Fit[Process]:
    """Improved under the noise model of its residuals, or under the given one, and then judged."""
    record = model.signals.record
    model = minimise(model, weighting or cautious_weighting(record, residual(model)), 5, WEAK, 0.5)[0]
    errors = residual(model)
    weighting = cautious_weighting(record, errors)
    return Fit(model, weighting, weighting.deviance(errors) + model.parameters * float(np.log(record.values)))


class _PairSearch:
    """Fits other forms of one pair of a model with one output. The other pairs take part by their derivatives alone."""

    def __init__(self, parent: Fit[Process], channel: int) -> None:
        self.model, self.weighting, self.channel = parent.model, parent.weighting, channel
        pairs, self.signals = list(self.model.pairs), self.model.signals
        self.pair, record = pairs.pop(channel), self.signals.record
        self.price = float(np.log(record.values))
        if pairs:
            others, assumptions = [k for k in range(len(record.u)) if k != channel], self.signals.assumptions
            rest = Process(
                tuple(pairs), self.model.D, record.inputs(others).signals(assumptions._replace(delay=(0,) * len(pairs)))
            )
            table = rest.linearised(full=True).rows(0, slice(None))
            direct = table[:-1] / (np.sqrt(np.mean(table[:-1] ** 2, axis=1, keepdims=True)) + 1e-100)
            alone = record.inputs([channel]).signals(assumptions._replace(delay=(0,)))
            self.signals = alone._replace(target=table[-1:], direct=direct)

    def given(self, form: Form) -> Process:
        return self._joined(self._fitted(form, np.inf)[0])

    def best_of(self, forms: list[Form], margin: float) -> list[tuple[Process, float]]:
        """The models that lose less BIC than ``margin`` to their parent, with that loss, best first."""
        alone, cost = minimise(process_of([self.pair], self.signals), self.weighting, 0, WEAK)
        own, fits = cost + self.price * alone.parameters, []
        for form in forms:
            fits.append(self._fitted(form, min([own, *(fit[1] for fit in fits)])))
        fits.sort(key=lambda fit: fit[1])
        limit = min([own, *(fit[1] for fit in fits[:1])]) + 2 * margin
        return [(self._joined(model), cost - own) for model, cost in fits if cost < min(limit, own + margin)]

    def _joined(self, alone: Process) -> Process:
        if self.signals is self.model.signals:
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


def _forms(model: Process) -> tuple[Form, ...]:
    return tuple(pair.form for pair in model.pairs)


def _neighbours(form: Form, optional_delay: bool) -> list[Form]:
    """The forms one change away. A zero needs two poles, or the output would jump, and it often hides behind a lag."""
    changes = [
        form._replace(lags=form.lags + 1),
        form._replace(lags=form.lags - 1, underdamped=form.underdamped and form.lags > 2),
        form._replace(lags=max(form.lags, 2), underdamped=not form.underdamped),
        form._replace(lags=form.lags + 2 * form.integrator - 1, integrator=not form.integrator, underdamped=False),
        form._replace(integrator=True, underdamped=False),
        form._replace(zero=not form.zero),
        *[form._replace(lags=form.lags + 1, zero=True)] * (not form.zero),
        *[form._replace(delay=not form.delay), form._replace(lags=form.lags + 1, delay=not form.delay)]
        * optional_delay,
    ]
    return [each for each in dict.fromkeys(changes) if each != form and 0 <= each.lags <= 3 and each.order > each.zero]


def _starts(pair: Pair, form: Form) -> list[Pair]:
    """Pairs of the new form that answer about as late as this one, with time moved between the lags and the delay."""
    poles, delay = pair.poles, pair.delay
    lags = sorted((1 / abs(pole) for pole in poles), reverse=True)
    if form.integrator != pair.form.integrator:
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
