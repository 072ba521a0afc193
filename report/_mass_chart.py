"""The mass of a counterexample against its number of witnesses, as SVG."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from ..counterexamples.narration import Mass, least, probability_text
from ..counterexamples.result import Curve
from ._page import escaped

_WIDTH, _HEIGHT = 620, 270
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 590, 34, 226
_COLOURS = ("var(--accent)", "var(--second)")
_MARKED_POINTS = 30


def _mass_ticks(highest: float) -> list[float]:
    """Round numbers from 0 to at least `highest`."""
    unit = 10.0 ** math.floor(math.log10(highest / 4))
    step = next(unit * factor for factor in (1, 2, 2.5, 5, 10) if 5 * unit * factor >= highest)
    return [step * index for index in range(math.ceil(highest / step - 1e-9) + 1)]


def _count_ticks(most: int) -> list[int]:
    factors = (1, 2, 5) if most <= 100 else (1,)
    ticks = [factor * 10**power for power in range(11) for factor in factors]
    return ticks[: next(index for index, tick in enumerate(ticks) if tick >= max(most, 2)) + 1]


def mass_chart(curves: Sequence[Curve], bound: Fraction) -> str:
    curves = [curve for curve in curves if curve.points]
    masses = _mass_ticks(max([float(bound), 1e-300, *(float(least(curve.points[-1][1])) for curve in curves)]))
    counts = _count_ticks(max((curve.points[-1][0] for curve in curves), default=1))

    def x(count: int) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * math.log(count) / math.log(counts[-1]), 1)

    def y(mass: Mass) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * float(least(mass)) / masses[-1], 1)

    shapes = []
    for tick in masses:
        shapes.append(f'<path d="M{_LEFT} {y(tick)}H{_RIGHT}" stroke="var(--rule)"/>')
        shapes.append(f'<text x="{_LEFT - 8}" y="{y(tick) + 4}" text-anchor="end">{tick:.4g}</text>')
    for count in counts:
        label = f"{count:,}" if count < 10**5 else f"1e{round(math.log10(count))}"
        shapes.append(f'<path d="M{x(count)} {_BOTTOM}v5" stroke="var(--faint)"/>')
        shapes.append(f'<text x="{x(count)}" y="{_BOTTOM + 19}" text-anchor="middle">{label}</text>')
    shapes.append(f'<path class="bound" d="M{_LEFT} {y(bound)}H{_RIGHT}" stroke="var(--bad)" stroke-dasharray="6 4"/>')
    for (noun, points), colour in zip(curves, _COLOURS, strict=False):
        # Between neighbouring numbers the mass jumps. Further apart, the points are samples of many small jumps.
        moves = "".join(f"H{x(n)}V{y(m)}" if n == k + 1 else f"L{x(n)} {y(m)}" for (k, _), (n, m) in pairwise(points))
        line = f"M{x(points[0][0])} {y(points[0][1])}{moves}"
        shapes.append(f'<path class="curve" d="{line}" fill="none" stroke="{colour}" stroke-width="2"/>')
        for count, mass in points if len(points) <= _MARKED_POINTS else points[-1:]:
            hint = f"<title>{escaped(noun)}: {count:,}, mass {probability_text(mass, 8, bound)}</title>"
            shapes.append(f'<circle cx="{x(count)}" cy="{y(mass)}" r="3.5" fill="{colour}">{hint}</circle>')
    key = list(zip((curve.noun for curve in curves), _COLOURS, strict=False))
    key.append((f"bound {probability_text(bound, 10)}", "var(--bad)"))
    for position, (name, colour) in enumerate(key):
        left = _LEFT + 130 * position
        shapes.append(f'<path d="M{left} 12h18" stroke="{colour}" stroke-width="3"/>')
        shapes.append(f'<text x="{left + 24}" y="16">{escaped(name)}</text>')
    caption = "number taken, the most probable first"
    shapes.append(f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 5}" text-anchor="middle">{caption}</text>')
    opening = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="Mass against the number of witnesses">'
    return "\n".join([opening, *shapes, "</svg>"])
