"""Fair end components: those that have every choice of each model state that they touch.

The model states of a fair one are closed under all choices, and so make up a bottom SCC of the model's graph. An end
component around it has the same model states. So a maximal end component is either fair or holds no fair one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints, indices, ints, owners
from ..base.graphs.graph import Graph
from ..base.graphs.mecs import MECs
from ..models.data import distinct_pairs


class Duties(NamedTuple):
    """What the states and choices of a product stand for in the model whose choices must all be taken."""

    state: Ints  # By state of the product.
    choices: Ints  # Likewise: how many that state has.
    position: Ints  # By choice: its position among those, or -1 for one that the model lacks.


def duties_in(graph: Graph, model: Graph, model_state: Ints, original: Ints, position: Ints | None = None) -> Duties:
    """For a product with `model`, whose states are copies of the `original` ones.

    Without a `position`, each state of the product has the choices of its model state in their order.
    """
    if position is None:
        position = np.arange(graph.num_choices, dtype=np.int32) - graph.choice_start[owners(graph.choice_start)]
    return Duties(original[model_state], np.diff(model.choice_start)[model_state], position)


def fair_components(graph: Graph, found: MECs, duties: Duties) -> MECs:
    """Those of some maximal end components that are fair."""
    if not found.number:
        return found
    members, taken = indices(found.of_state >= 0), indices(found.choices & (duties.position >= 0))
    group = ints(graph.num_states)
    group[members], component, _ = distinct_pairs(found.of_state[members], duties.state[members])
    wanted = ints(len(component))
    wanted[group[members]] = duties.choices[members]
    _, served, _ = distinct_pairs(group[owners(graph.choice_start)[taken]], duties.position[taken])
    lacks = np.bincount(served, minlength=len(wanted)) < wanted
    # The extra entry answers for the states in no component, whose number is -1.
    is_fair = np.append(np.bincount(component[lacks], minlength=found.number) == 0, False)
    number = np.where(is_fair, np.cumsum(is_fair, dtype=np.int32) - 1, np.int32(-1))[found.of_state]
    return MECs(int(is_fair.sum()), number, found.choices & graph.per_choice(number >= 0))
