"""The ordinary model that nature makes of one with intervals, for one measure."""

from __future__ import annotations

import numpy as np

from ...base.errors import InputError
from ...logic.expressions.tree import Literal, Measure
from ...models.data import ModelData
from ...models.intervals.resolution import model_under
from ...solvers.quantities import Aim, is_precise, precise_bounds
from ..engines.purpose import Purpose
from ..statistics import Journal
from .evaluation import Evaluation
from .requirements import with_directions

# Nature's replies are to values that are this much finer than the result, since their errors add up along a path.
_FINER, _FINEST = 1e-4, 1e-12


def _agree(node: Measure, original: Evaluation, ordinary: Evaluation) -> bool:
    """Whether the measure has the same value on both models, to the precision, and the same verdict."""
    precision, verdicts, bounds = original.settings.precision, [], []
    for each in (original, ordinary):
        starts = np.unique(each.data.initial)
        position = np.searchsorted(starts, each.data.initial)
        bounds.append(np.array(precise_bounds(each.measure(node, starts), starts, precision / 4))[:, position])
        verdicts.append(each.truth(node, starts)[position].tolist() if isinstance(node.threshold, Literal) else None)
    return (
        bool(is_precise(np.min(bounds, axis=(0, 1)), np.max(bounds, axis=(0, 1)), precision).all())
        and verdicts[0] == verdicts[1]
    )


def worst_case(node: Measure, evaluation: Evaluation) -> ModelData:
    """Replies to rounded values are checked. If they lose more than the precision, nature replies to exact ones."""
    data, settings, node = evaluation.data, evaluation.settings, with_directions(node, evaluation.data)
    resolution = evaluation.plan(node, Purpose.WORST_CASE).resolution
    if resolution is None:
        raise InputError("there is no worst case for this property as an ordinary model", node.place)
    if not settings.exact:
        ordinary = model_under(data, resolution(Aim(max(settings.precision * _FINER, _FINEST))))
        if _agree(node, evaluation, Evaluation(ordinary, settings, Journal())):
            return ordinary
    return model_under(data, resolution(Aim(None)))
