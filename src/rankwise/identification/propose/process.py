"""Process models: a gain, a few lags and a dead time for each pair, grown from one lag for as long as BIC falls."""

from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from rankwise.identification.estimation.least_squares import minimise, residual
from rankwise.identification.estimation.noise import MOST_LAGS, ROUNDING, Arma
from rankwise.identification.estimation.prediction_error import WEAK, Fit
from rankwise.identification.estimation.process import Process, process_of
from rankwise.identification.estimation.process_pair import Form, pair_of
from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.regression import arx_orders, horizon
from rankwise.identification.estimation.significance import critical
from rankwise.identification.estimation.weighting import CAUTION, Weighting, cautious_weighting, simulation_weighting
from rankwise.identification.prepare.plan import Onset, Prepared
from rankwise.identification.propose.process_forms import RIVALS, PairSearch, neighbours

# A plant clearly settles if the record spans this many of its time constants.
SPANNED = 50
# The second start of a model of several inputs has lags this many times as long as the first.
SLOWER = 4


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
    # Inputs that move together can take each other's part, so with several, slower lags are tried as a start too.
    starts = [
        [pair_of(Form(1, delay=delayed), [slower * onset.time_constant], onset.delay * delayed) for onset in onsets]
        for slower in ((1, SLOWER) if inputs > 1 else (1,))
    ]
    rough = Weighting(record, [Arma(variance=WEAK)])
    first = min((minimise(process_of(pairs, signals), rough, 3, WEAK, 1.0) for pairs in starts), key=itemgetter(1))[0]
    # The first forms are compared by simulation, as a noise model could hide all that one lag gets wrong.
    first = minimise(first, simulation_weighting(record, residual(first)), 5, WEAK, 0.5)[0]
    plain, best = Fit(first, simulation_weighting(record, residual(first)), np.inf), _settled(first)
    if request.form is not None:
        form = request.form._replace(delay=delayed)
        for channel in range(inputs):
            plain = plain._replace(model=PairSearch(plain, channel).given(form))
            best = _settled(PairSearch(best, channel).given(form))
        return [min(best, _settled(plain.model), key=lambda each: each.bic).model], True
    # A plant that an ARX model predicts far better than a process model does is no process.
    costs, covariances = arx_orders(record.filled().aligned(prepared.plan.assumptions.delay), horizon(record))
    arx, price = covariances[np.argmin(costs), 0, 0] + ROUNDING, np.log(record.values)
    found = {_forms(best.model): (best.model, best.bic)}
    may_rest = len(prepared.plan.onsets) == 1 and "rest" in prepared.plan.starts[1:]
    # In open loop, one lag that is fitted to an integrator's response comes out long beside the record.
    settles = not prepared.plan.feedback and all(abs(pair.poles[0]) * record.longest > SPANNED for pair in first.pairs)
    parents, searched = set[tuple[int, Form]](), dict[int, Fit[Process]]()
    for turn in range(4 + inputs):
        parent = best
        for channel in range(inputs):
            # The neighbours are compared under their parent's noise model, and only the best gets one of its own.
            base = plain if not turn and not channel and best.weighting.noise[0].parameters else best
            own = base.model.pairs[channel].form
            # A pair's neighbours are tried again only if the model has changed since.
            if searched.get(channel) is base:
                continue
            searched[channel] = base
            if base is best:
                parents.add((channel, own))
            forms = [
                form
                for form in neighbours(own, optional_delay=delayed and not request.process)
                if (form.order < own.order or form.lags < own.lags or (channel, form) not in parents)
                and not (form.integrator and settles)
            ]
            children = PairSearch(base, channel).best_of(forms, max(price, critical(1)))
            found |= {_forms(model): (model, base.bic + loss) for model, loss in children}
            if children and children[0][1] < (1.0 if base is best else price):
                # A child that fits about as well as its parent has about the same noise.
                model, loss = children[0]
                fit = _settled(model, best.weighting if base is best and loss > -critical(1) else None)
                found[_forms(fit.model)], best = (fit.model, fit.bic), min(best, fit, key=lambda each: each.bic)
        # A start at rest leaves more of the record to tell the forms apart. All the outputs would have to share it.
        if may_rest and best.model.signals.starts and (not turn or best is not parent):
            model = minimise(best.model.assuming(start="rest"), best.weighting, 0, WEAK)[0]
            best = min(best, _settled(model, best.weighting), key=lambda each: each.bic)
        noise = best.weighting.noise[0]
        described = request.process or (noise.parameters <= MOST_LAGS // 2 and noise.variance < 2 * arx)
        finished = best is parent and parents.issuperset(enumerate(_forms(best.model)))
        # Filled gaps flatter the ARX model, and several pairs need a turn to adjust to each other.
        evident = turn > 0 or (inputs == 1 and record.seen.all())
        if finished or (evident and not described and noise.variance > CAUTION**4):
            break
    close = [
        each for each in found.values() if each[1] < best.bic + critical(1) and _forms(each[0]) != _forms(best.model)
    ]
    others = [model for model, _ in sorted(close, key=lambda each: each[1]) if model.signals is best.model.signals]
    return [best.model, *others[: RIVALS * described]], described


def _settled(model: Process, weighting: Weighting | None = None) -> Fit[Process]:
    """Improved under the noise model of its residuals, or under the given one, and then judged."""
    record = model.signals.record
    model = minimise(model, weighting or cautious_weighting(record, residual(model)), 5, WEAK, 0.5)[0]
    errors = residual(model)
    weighting = cautious_weighting(record, errors)
    return Fit(model, weighting, weighting.deviance(errors) + model.parameters * float(np.log(record.values)))


def _forms(model: Process) -> tuple[Form, ...]:
    return tuple(pair.form for pair in model.pairs)
