"""The recorder, which another checker feeds with the transitions that it explores."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from ...base.errors import InputError, ModelWarning, warn
from ...base.exports import public
from ...base.limits import Limits
from ...base.numbers import number_text
from ...base.supervision import ProgressCallback, supervised
from ...logic.ltl.formula import Formula
from ...logic.prism.property import Property
from ...models.adapters.successor_function import Observers
from ..engines.settings import Settings
from ..properties.input import checkable_property
from ._measure import measure
from ._observed import ObservedChain
from ._result import Progress
from ._transition_log import ZERO

if TYPE_CHECKING:
    from ...automata import Automaton

# A sum that falls short of 1 by less than this is more likely rounded than incomplete.
_ROUNDING = Fraction(1, 10**14)


@public()
class Recorder:
    """Collects the transitions of a Markov chain between any hashable states, and measures them whenever it is asked.

    The functions in `labels` and `variables` see each state when it is first recorded.

    Args:
        formula: A bare formula, a property with one P operator, or an automaton.
        initial: A state, a list or set of states, or a mapping from states to probabilities.
        labels: A predicate on states for each label's name.
        variables: A function from states to integers or Booleans for each variable's name.
        backend: What translates the formula: "native", "spot", or "auto" to choose.
        exact: Whether to give fractions in place of floats.
        precision: The relative precision of floats.
        constants: Values for the property's open constants, and for step bounds.

    Examples:
        >>> recorder = Recorder("F done", "start", {"done": lambda state: state == "end"})
        >>> recorder.record("start", "end", "3/4")
        >>> recorder.progress()
        <Progress F done: progress 0.75, probability in [0.75, 1]>
    """

    def __init__(
        self,
        formula: str | Formula | Property | Automaton,
        initial: Any,
        labels: Observers[Any] = None,
        variables: Observers[Any] = None,
        *,
        backend: str = "auto",
        exact: bool = False,
        precision: float = 1e-6,
        constants: Mapping[str, object] | None = None,
    ) -> None:
        with supervised():
            settings = Settings("rabin", backend, exact, precision)
            self._chain = ObservedChain(
                checkable_property(formula), initial, labels, variables, constants, settings, {}
            )
        self._recorded: dict[tuple[int, int, Hashable], int] = {}
        self._sums: dict[int, tuple[bool, bool]] = {}
        self._nearly_whole: dict[int, Hashable] = {}

    def record(self, source: Hashable, target: Hashable, probability: Any, key: Hashable = None) -> None:
        """Add a transition. To record it again changes nothing.

        Args:
            source: The state that it leaves.
            target: The state that it enters.
            probability: An int, a `Fraction`, a string, or a float, which means its shortest decimal.
            key: What tells it from other transitions between the same two states.
        """
        chain = self._chain
        log = self._chain.log
        weight = chain.weight(probability, source)
        if weight == ZERO:
            return
        if not isinstance(key, Hashable):
            raise InputError(f"a key must be hashable, but {key!r:.80} is not")
        transition = chain.number(source), chain.number(target), key
        earlier = self._recorded.get(transition)
        if earlier is None:
            self._check_sum(source, transition[0], weight)
            self._recorded[transition] = weight
            log.add(transition[0], transition[1], weight)
        elif earlier != weight:
            raise InputError(
                f"the transition from {source!r} to {target!r} was recorded with the probability "
                f"{number_text(log.values[earlier])}; give each of several parallel transitions its own key"
            )

    def _check_sum(self, state: Hashable, number: int, weight: int) -> None:
        log = self._chain.log
        if number in log.finished:
            raise InputError(f"state {state!r} is finished, so it can have no more transitions")
        total = log.plus(log.total(number), weight)
        if total not in self._sums:
            self._sums[total] = log.values[total] > 1, 0 < 1 - log.values[total] < _ROUNDING
        is_above, is_just_below = self._sums[total]
        if is_above:
            self._chain.require_one(total, lambda: f"state {state!r}: the probabilities")
        self._nearly_whole.pop(number, None)
        if is_just_below:
            self._nearly_whole[number] = state

    def finish(self, state: Hashable) -> None:
        """Say that a state has no more transitions. This is needed only if its probabilities do not sum to exactly 1.

        A sum that is nearly 1, such as that of three floats 1/3, is normalised. A final state gets a self-loop.

        Args:
            state: The state whose transitions have all been recorded.
        """
        number = self._chain.number(state)
        self._chain.finish(state, number)
        self._chain.log.finished.add(number)
        self._nearly_whole.pop(number, None)

    def progress(self, *, limits: Limits | None = None, on_progress: ProgressCallback | None = None) -> Progress:
        """Measure what is recorded so far. Each call solves the whole search anew.

        Args:
            limits: Bounds on time, memory and sizes. None means the defaults.
            on_progress: Called now and then with a `Status`.

        Returns:
            The progress, and bounds on the true probability.
        """
        if self._nearly_whole:
            state = next(iter(self._nearly_whole.values()))
            cause = f"state {state!r}: the probabilities fall just short of 1, and the rest counts as unexplored"
            warn(ModelWarning(f"{cause}; if they are rounded, call finish() on the state"))
        with supervised(limits, on_progress):
            return measure(self._chain.objective, self._chain.fragment())
