"""A scaled record, and the signals that drive a model of it under one set of assumptions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from rankwise.identification.estimation.filters import PIECE, held_back, lagged
from rankwise.measurements import interpolated
from rankwise.results import Array

Start = Literal["free", "rest", "zero"]


class Assumptions(NamedTuple):
    """What a model takes for granted about its record.

    Attributes:
        start: ``free`` estimates the initial state and the operating point. ``rest`` starts in equilibrium with the
            first input. ``zero`` puts the operating point at the user's zero, as in data that was centred.
        delay: Each input's dead time, in whole samples.
        feedthrough: The inputs act on the outputs of the same sample.
        decorrelated: The outputs are fitted along the record's ``axes``.
        predictor: Past outputs drive the states too, so that the model is a one-step predictor in innovation form.
        trend: Each output has a linear drift of its own.
    """

    start: Start
    delay: tuple[int, ...]
    feedthrough: bool = False
    decorrelated: bool = False
    predictor: bool = False
    trend: bool = False


@dataclass(frozen=True, eq=False)
class Record:
    """All experiments end to end, centred and scaled, with channels as rows.

    Attributes:
        y, u: The outputs, with NaN where they are missing, and the inputs.
        spans: The samples of each experiment.
        u_zero, y_zero: Where the user's zero lies on these scales.
        axes: An orthogonal matrix whose rows mix the outputs into ones with uncorrelated noise.
        origin: The sample of each experiment at which its initial state applies.
    """

    y: Array
    u: Array
    spans: tuple[slice, ...]
    u_zero: Array
    y_zero: Array
    axes: Array
    origin: int = 0

    @cached_property
    def samples(self) -> int:
        return int(self.y.shape[1])

    @cached_property
    def longest(self) -> int:
        return max(int(span.stop - span.start) for span in self.spans)

    @cached_property
    def seen(self) -> Array:
        seen: Array = ~np.isnan(self.y)
        return seen

    @cached_property
    def values(self) -> int:
        """How many output values were measured."""
        return int(self.seen.sum())

    @cached_property
    def elapsed(self) -> Array:
        """For each sample, the samples since its experiment began."""
        return np.concatenate([np.arange(span.stop - span.start) for span in self.spans])

    @cached_property
    def pieces(self) -> list[list[list[tuple[slice, Array | None]]]]:
        """For each output and experiment, its pieces: their samples, and which of those were measured if not all."""
        size = PIECE // min(8, 1 + len(self.u) // 3)
        return [[list(_pieces(seen, span, size)) for span in self.spans] for seen in self.seen]

    @cached_property
    def _signals(self) -> dict[Assumptions, "Signals"]:
        return {}

    def signals(self, assumptions: Assumptions) -> "Signals":
        """The signals of a model that makes these assumptions. They are kept, as candidates share them."""
        if (found := self._signals.get(assumptions)) is None:
            if len(self._signals) * self.y.size > PIECE * 64:
                del self._signals[next(iter(self._signals))]
            found = self._signals[assumptions] = _signals_of(self, assumptions)
        return found

    @property
    def radius(self) -> float:
        """The largest stable pole: one that decays by a thousandth over the record is as good as an integrator."""
        return 1 - 1e-3 / self.samples

    def cut(self, stretches: Sequence[slice]) -> "Record":
        """These stretches, each as an experiment of its own."""
        y, u = (np.hstack([signal[:, part] for part in stretches]) for signal in (self.y, self.u))
        return replace(self, y=y, u=u, spans=spans_of([part.stop - part.start for part in stretches]))

    def output(self, index: int) -> "Record":
        return replace(self, y=self.y[[index]], y_zero=self.y_zero[[index]], axes=np.eye(1))

    def inputs(self, indices: list[int]) -> "Record":
        return replace(self, u=self.u[indices], u_zero=self.u_zero[indices])

    def aligned(self, delay: Sequence[int]) -> "Record":
        """With each input held back by its dead time."""
        if not any(delay):
            return self
        return replace(self, u=np.array([held_back(*pair, self.spans) for pair in zip(self.u, delay, strict=True)]))

    def filled(self) -> "Record":
        """With straight lines across the gaps in the outputs."""
        return self if self.seen.all() else replace(self, y=interpolated(self.y.T).T)

    def from_origin(self, origin: int) -> "Record":
        """Without the outputs before ``origin``, which answer inputs that were not logged."""
        return replace(self, y=np.where(self.elapsed < origin, np.nan, self.y), origin=origin) if origin else self

    def decimated(self, stride: int) -> "Record":
        """Means over ``stride`` samples. An output's is centred on the instant at which the input's begins."""
        if stride == 1:
            return self
        spans = [span for span in self.spans if span.stop - span.start >= stride]
        counts = [(span.stop - span.start) // stride for span in spans]

        def means(signal: Array, lead: int) -> Array:
            parts = [
                np.pad(signal[:, span], ((0, 0), (lead, 0)), constant_values=np.nan)[:, : count * stride]
                for span, count in zip(spans, counts, strict=True)
            ]
            groups = np.hstack(parts).reshape(len(signal), sum(counts), stride)
            with np.errstate(invalid="ignore"):
                return np.asarray(np.nansum(groups, axis=2) / (~np.isnan(groups)).sum(axis=2))

        y, u = means(self.y, stride // 2), means(self.u, 0)
        return replace(self, y=y, u=u, spans=spans_of(counts), origin=-(-self.origin // stride))


def _pieces(seen: Array, span: slice, size: int) -> Iterator[tuple[slice, Array | None]]:
    times = span.start + np.flatnonzero(seen[span])
    for first in range(0, len(times), size):
        part = times[first : first + size]
        whole = part[-1] - part[0] + 1 == len(part)
        yield slice(int(part[0]), int(part[-1]) + 1), None if whole else part - part[0]


def spans_of(lengths: Sequence[int]) -> tuple[slice, ...]:
    stops = np.cumsum(lengths).tolist()
    return tuple(slice(stop - length, stop) for stop, length in zip(stops, lengths, strict=True))


class Signals(NamedTuple):
    """The rows of ``x[k] = A x[k-1] + B drive[k]`` and ``target[k] = C x[k] + D direct[k]``.

    ``drive`` holds the inputs one sample late, a predictor's past outputs, and then ``starts`` rows that set the
    initial states. ``direct`` holds the inputs with feedthrough, then the constant and the trend. The outputs are
    ``axes.T @ target + y_level``, for the inputs less ``u_level``.
    """

    record: Record
    assumptions: Assumptions
    target: Array
    drive: Array
    direct: Array
    starts: int
    axes: Array
    u_level: Array
    y_level: Array


def _signals_of(record: Record, assumptions: Assumptions) -> Signals:
    start, elapsed = assumptions.start, record.elapsed
    u_level = {"zero": record.u_zero, "rest": record.u[:, 0]}.get(start, 0 * record.u_zero)
    y_level = record.y_zero * (start == "zero")
    axes = record.axes if assumptions.decorrelated else np.eye(len(record.y))
    u = record.aligned(assumptions.delay).u - u_level[:, None]
    driving = np.vstack([u, record.filled().y - y_level[:, None]]) if assumptions.predictor else u
    starts = np.zeros((len(record.spans) * (start != "rest"), record.samples))
    for row, span in zip(starts, record.spans, strict=False):
        row[min(span.start + record.origin, span.stop - 1)] = 1.0
    if start == "free":
        # With the constant, a step spans the same responses as a pulse, and also an integrator's ramp.
        starts[0] = elapsed >= record.origin
    levels = [np.ones(record.samples)] * (start != "zero") + [elapsed / record.longest - 0.5] * assumptions.trend
    direct = np.vstack([u if assumptions.feedthrough else u[:0], *levels])
    target = axes @ np.where(record.seen, record.y - y_level[:, None], 0.0)
    drive = np.vstack([lagged(driving, record.spans), starts])
    return Signals(record, assumptions, target, drive, direct, len(starts), axes, u_level, y_level)
