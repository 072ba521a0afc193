"""The fast paths for the thresholds 0 and 1 when the operands are temporal, as in `F<=x (a U b)`.

The chain is split until each state decides those operands. Only the graph of the result is right, and that suffices.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...automata.translation.preparation import largest_bound
from ...base.arrays import Mask, indices, mask_of
from ...logic.ltl.formula import Formula, atom, with_operands
from ...logic.ltl.normal_form import negation_normal_form
from ...products.prompt import Stretch
from ...products.refining import Refinement
from ..engines.direct import is_propositional
from ._family import Attainment, Family
from ._fast_paths import Valuation, fast_fragment, fast_path
from ._problem import ParametricProblem, Threshold

# Refinement takes a pass over the chain for every step of a bound, and each may double it.
_REFINED_BOUND = 16


def _with_operands_named(formula: Formula) -> tuple[Formula, dict[str, Formula]]:
    """The formula with an atom for each maximal subformula that has no parameter, and those subformulas."""
    nodes, rebuilt, names = negation_normal_form(formula).subformulas(), dict[Formula, Formula](), dict[Formula, str]()
    for node in nodes:
        if any(node.bound.parameters()) or any(operand in rebuilt for operand in node.operands):
            operands = [rebuilt.get(part) or atom(names.setdefault(part, f"p{len(names)}")) for part in node.operands]
            rebuilt[node] = with_operands(node, operands)
    return rebuilt.get(nodes[-1], formula), {name: node for node, name in names.items()}


class RefinedFamily:
    def __init__(self, problem: ParametricProblem, formula: Formula, operands: dict[str, Formula]) -> None:
        system, starts = problem.system, mask_of(problem.starts, problem.system.graph.num_states)
        origin, atoms = np.arange(len(starts), dtype=np.int32), dict[str, Mask]()
        for name, operand in operands.items():
            read = {label: problem.atoms[label][origin] for label in operand.atoms}
            refinement = Refinement(system, operand, read, starts[origin])
            system, origin = refinement.system, origin[refinement.model_state]
            atoms = {label: holds[refinement.model_state] for label, holds in atoms.items()} | {name: refinement.holds}
        refined = replace(problem, system=system, atoms=atoms, starts=indices(starts[origin]), weights=None)
        self._inner = Family(refined, formula, fast_path(refined, formula))
        self._problem, self._origin = problem, origin
        self._start_of = np.searchsorted(problem.starts, origin[refined.starts])
        self.fast = self._inner.fast

    def _merged(self, of_copies: Mask, threshold: Threshold) -> Mask:
        """A probability is positive if it is from some copy of the start, and 1 if it is from all."""
        if threshold.value == 0:
            return self._problem.in_some(mask_of(self._start_of[of_copies], len(self._problem.starts)))
        return self._problem.in_all(~mask_of(self._start_of[~of_copies], len(self._problem.starts)))

    def reaches(self, valuation: Valuation, threshold: Threshold) -> Mask:
        return self._merged(self._inner.reaches(valuation, threshold), threshold)

    def attainment(self, fixed: Valuation, threshold: Threshold) -> Attainment:
        attainment = self._inner.attainment(fixed, threshold)
        return Attainment(self._merged(attainment.reached, threshold), self._merged(attainment.tied, threshold))

    def pumped_path(self, fixed: Valuation, threshold: Threshold, tied: Mask) -> tuple[Stretch, ...]:
        path = self._inner.pumped_path(fixed, threshold, tied[self._start_of])
        return tuple(Stretch(tuple(self._origin[list(states)].tolist()), repeats) for states, repeats in path)


def refined_family(problem: ParametricProblem, formula: Formula) -> RefinedFamily | None:
    """None unless refinement is needed, is cheap, and leads to a fast path."""
    named, operands = _with_operands_named(formula)
    if all(map(is_propositional, operands.values())) or max(map(largest_bound, operands.values())) > _REFINED_BOUND:
        return None
    return RefinedFamily(problem, named, operands) if fast_fragment(named) else None
