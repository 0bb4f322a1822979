"""The form in which models are fitted: parallel sections of first and second order.

A second-order section is ``[[c, 1], [q, c]]``, with the poles ``c +- sqrt(q)``. Unlike the diagonal form it passes
smoothly from two real poles through a double pole to a complex pair, and each section is one call to a compiled filter.
"""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rankwise.identification.estimation.filters import lagged, recursion
from rankwise.results import Array

# Two real poles share a section, and so may merge, when the cosine between their output directions is above this, and
# they differ by less than this share of the faster one's distance from 1.
CLOSE = 0.7


class Sections(NamedTuple):
    """A block-diagonal ``A``, its ``C``, and the states of each block. A block ``[[1]]`` is held fixed."""

    A: Array
    C: Array
    blocks: tuple[slice, ...]

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def poles(self) -> Array:
        poles = self.A.diagonal().astype(complex)
        for block in self.blocks:
            if block.stop - block.start == 2:
                root = cmath.sqrt(self.A[block.start + 1, block.start])
                poles[block] += root, -root
        return poles

    @property
    def twist(self) -> Array:
        """``A`` without its diagonal. With the identity, it spans each block's changes of basis that keep ``A``."""
        twist = self.A.copy()
        twist.ravel()[:: len(twist) + 1] = 0.0
        return twist


def from_poles(poles: Array, shapes: Array, radius: float) -> Sections:
    """Sections with these poles and output directions (columns). Poles beyond ``radius`` are reflected within it."""
    poles = poles / np.maximum(np.abs(poles), 1) ** 2
    poles = np.where(poles == 1, poles, poles * radius / np.maximum(np.abs(poles), radius))
    rows = shapes.T / np.maximum(np.sqrt(np.vecdot(shapes.T, shapes.T).real), 1e-300)[:, None]
    # A complex direction is turned so that its real and imaginary parts are orthogonal.
    turned = rows * np.exp(-0.5j * np.angle(np.vecdot(rows.conj(), rows)))[:, None]
    parts: list[tuple[list[list[float]], list[Array]]] = []
    real: list[tuple[float, Array]] = []
    for k, pole in enumerate(map(complex, poles)):
        if pole.imag > 0:
            parts.append(
                ([[pole.real, 1.0], [-(pole.imag**2), pole.real]], [turned[k].real, turned[k].imag / pole.imag])
            )
        elif pole.imag == 0:
            real.append((pole.real, rows[k].real))
    real.sort(key=lambda each: each[0])
    while real:
        top, shape = real.pop()
        cosine = float(shape @ real[-1][1]) if real else 0.0
        if top < 1 and abs(cosine) > CLOSE and top - real[-1][0] < CLOSE * (1 - real[-1][0]):
            other, second = real.pop()
            centre, half, second = (top + other) / 2, (top - other) / 2, second * np.sign(cosine)
            skew = (shape - second) / (2 * max(half, 1e-6 * (1 - centre)))
            parts.append(([[centre, 1.0], [half**2, centre]], [(shape + second) / 2, skew]))
        else:
            parts.append(([[top]], [shape]))
    a, c = np.zeros((len(poles), len(poles))), np.zeros((len(shapes), len(poles)))
    blocks: list[slice] = []
    for block, columns in parts:
        first = blocks[-1].stop if blocks else 0
        blocks.append(slice(first, first + len(block)))
        a[blocks[-1], blocks[-1]], c.T[blocks[-1]] = block, columns
    return Sections(a, c, tuple(blocks))


def modal(a: Array, c: Array, stride: float = 1) -> tuple[Array, Array]:
    """The poles and output directions of ``(A, C)``, for a period ``stride`` times shorter than that of ``A``."""
    poles, vectors = np.linalg.eig(a)
    if stride != 1:
        poles = np.where(poles.imag == 0, np.abs(poles), poles).astype(complex) ** (1 / stride)
    return poles, c @ vectors


def moved(sections: Sections, poles: Array, c: Array, radius: float) -> Sections:
    """Add ``poles`` to each block's ``c`` and ``q``, and ``c`` to ``C``, and bring the poles back within ``radius``."""
    a = sections.A.copy()
    for block in sections.blocks:
        k = block.start
        if a[k, k] == 1:
            continue
        centre = min(max(a[k, k] + poles[k], -radius), radius)
        a[k, k] = centre
        if block.stop - k == 2:
            a[k + 1, k + 1] = centre
            a[k + 1, k] = min(max(a[k + 1, k] + poles[k + 1], centre**2 - radius**2), (radius - abs(centre)) ** 2)
    return Sections(a, sections.C + c, sections.blocks)


def breaches(sections: Sections, step: Array, radius: float) -> list[tuple[Array, float]]:
    """The limits on the radius that a step, poles first, would pass, each linearised as ``normal @ step <= room``."""
    found = []
    for block in sections.blocks:
        k = block.start
        centre = sections.A[k, k]
        limits: list[tuple[tuple[float, ...], float]]
        if centre == 1:
            continue
        if block.stop - k == 1:
            limits = [((1.0,), radius - centre), ((-1.0,), radius + centre)]
        else:
            q, side = sections.A[k + 1, k], 1.0 if centre > 0 else -1.0
            margin = radius - abs(centre)
            limits = [((2 * side * margin, 1.0), margin**2 - q), ((2 * centre, -1.0), radius**2 - centre**2 + q)]
        for slope, room in limits:
            if sum(s * step[k + j] for j, s in enumerate(slope)) > room:
                normal = np.zeros(len(step))
                normal[block] = slope
                found.append((normal, room))
    return found


def feedback_of(block: Array) -> list[float]:
    """The recursion that has this block's poles."""
    centre = block.item(0)
    return [centre] if len(block) == 1 else [2 * centre, block.item(2) - centre**2]


def filtered(block: Array, signals: Array, spans: Sequence[slice], out: Array) -> None:
    """Write ``F`` with ``(I - block / z)^-1 = F[0] I + F[1] twist`` applied to each row of ``signals``, per span."""
    out[0] = recursion(feedback_of(block), signals, spans)
    if len(block) == 2:
        out[1] = lagged(out[0], spans)
        out[0] -= block.item(0) * out[1]
