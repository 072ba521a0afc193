"""Storm's direct encoding, DRN."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ...base.arrays import Ints, Mask, ints, mask
from ...base.limits import require_states
from ...base.supervision import current_limits
from ...base.text import counted
from ..building.assembly import Assembled, Entries, assemble, ranks
from ..building.column import Column
from ..building.number_pool import ZERO, NumberPool
from ..data import ListedRewards, Numbers
from ..kind import ModelKind
from ..model import AnyModel, model_of
from ._drn_header import read_drn_header
from ._exit_rates import check_exit_rates
from ._labels import add_members, initial_states, tails
from ._lines import Lines
from ._scanner import INTEGER
from ._states import require_each_once
from ._tokens import AN_INTERVAL, Positions, TokenArrays, ValueColumns, tokens_of
from ._transitions import require_count

NO_LABEL = "__NOLABEL__"
_STATE, _ACTION, _TRANSITION, _NOTHING = range(4)
_KEYWORDS = {"state": _STATE, "action": _ACTION}
_VALUE_STARTS = list(b"+-.0123456789$]")
_EXIT_RATE = re.compile(r"![$.0-9][-+./0-9eE]*")
_HASH_IN_NAME = re.compile(rb'^([ \t]*action[ \t]++)([^"#[\n]*#[^"[\s]++(?:[ \t]++[^"[\s]++)*)', re.MULTILINE)


def _with_hashes_quoted(text: bytes) -> bytes:
    """In an action such as `pick #2`, the # starts no comment."""
    return _HASH_IN_NAME.sub(rb'\1"\2"', text) if b"#" in text else text


class _Reader:
    """Collects columns: some with an entry for each state line, some for each action and some for each transition."""

    def __init__(self, lines: Lines) -> None:
        self._lines, self._header = lines, read_drn_header(lines)
        self._parts: defaultdict[str, Column] = defaultdict(Column)
        self._probabilities, self._rewards, self._exit_rates = NumberPool(), NumberPool(), NumberPool()
        self._values = ValueColumns(self._probabilities)
        self._action_names = {"": 0, NO_LABEL: 1}
        self._label_names = {name: position for position, name in enumerate(dict.fromkeys(self._header.labels))}
        self._num_rewards: int | None = None
        # How many lines of each kind have been read, and the kind of the last.
        self._counts, self._previous = [0, 0, 0], _NOTHING
        self._actions_before_state = 0

    def _kinds(self, tokens: TokenArrays) -> Ints:
        kinds, worded = ints(len(tokens.first), _TRANSITION), tokens.kind[tokens.first] != INTEGER
        kinds[worded] = tokens.declared(tokens.first[worded], _KEYWORDS, "keyword")
        previous, self._previous = np.insert(kinds[:-1], 0, self._previous), int(kinds[-1])
        tokens.expect((previous != _NOTHING) | (kinds == _STATE), tokens.first, "a state")
        tokens.expect((previous != _STATE) | (kinds != _TRANSITION), tokens.first, "an action")
        tokens.expect((previous != _ACTION) | (kinds == _TRANSITION), tokens.first, "a transition")
        tokens.require(tokens.width > 1, tokens.first, "this line is incomplete")
        return kinds

    def _block(self, tokens: TokenArrays) -> None:
        # Any other bracket opens the list of rewards.
        openings = np.flatnonzero(tokens.kind[1:] == ord("[")) + 1
        before = tokens.kind[openings - 1]
        tokens.fold_intervals(openings[(before == ord(":")) | (before == ord("[")) | (before == ord(","))])
        kinds = self._kinds(tokens)
        lines = [np.flatnonzero(kinds == kind) for kind in (_STATE, _ACTION, _TRANSITION)]
        self._states(tokens, lines[_STATE])
        self._actions(tokens, lines[_ACTION], self._positions(kinds)[lines[_ACTION]])
        self._transitions(tokens, lines[_TRANSITION])
        for name, kind in (("states before", _STATE), ("transitions before", _TRANSITION)):
            self._parts[name].append(np.cumsum(kinds == kind, dtype=np.int32)[lines[_ACTION]] + self._counts[kind])
        self._counts = [count + len(more) for count, more in zip(self._counts, lines, strict=True)]

    def _positions(self, kinds: Ints) -> Ints:
        """For each action line, how many of its state's come before it."""
        actions = np.cumsum(kinds == _ACTION, dtype=np.int32) + self._counts[_ACTION]
        before_state = np.maximum.accumulate(np.where(kinds == _STATE, actions, self._actions_before_state))
        self._actions_before_state = int(before_state[-1])
        return actions - before_state - 1

    def _bracket(self, tokens: TokenArrays, lines: Positions, start: Positions, kind: int) -> Positions:
        """Reads any rewards at `start` in these state or action lines. Returns the position of what follows them."""
        rest, stop = start.copy(), tokens.first[lines] + tokens.width[lines]
        opens = (rest < stop) & (tokens.kind.take(rest, mode="clip") == ord("["))
        if not self._header.reward_line.strip():
            # PRISM writes [] in a model without rewards.
            is_empty = opens & (rest + 1 < stop) & (tokens.kind.take(rest + 1, mode="clip") == ord("]"))
            rest[is_empty] += 2
            opens &= ~is_empty
        earning = np.flatnonzero(opens)
        if not len(earning):
            return rest
        opening = rest[earning]
        if self._num_rewards is None:
            self._num_rewards = max(1, int(np.argmax(tokens.kind[opening[0] : stop[earning[0]]] == ord("]"))) // 2)
        count = self._num_rewards
        rest[earning] += 2 * count + 1
        tokens.require(rest[earning] <= stop[earning], opening, f"expected {counted(count, 'reward')} and ']'")
        values = opening[:, None] + np.arange(1, 2 * count, 2)
        tokens.expect_mark(values[:, :-1].ravel() + 1, ",")
        tokens.expect_mark(values[:, -1] + 1, "]")
        self._parts[f"earning {kind}"].append((earning + self._counts[kind]).astype(np.int32))
        self._parts[f"rewards {kind}"].append(tokens.numbers(values.ravel(), self._rewards, self._header.placeholders))
        return rest

    def _states(self, tokens: TokenArrays, lines: Positions) -> None:
        states = tokens.indices(tokens.first[lines] + 1, "state", self._header.states)
        rest = tokens.first[lines] + 2
        if self._header.kind is ModelKind.CTMC:
            more = np.flatnonzero(tokens.width[lines] > 2)
            rated = more[tokens.initials(rest[more]) == ord("!")]
            tokens.drop_initials(rest[rated])
            self._parts["rated"].append(states[rated])
            self._parts["exit rate"].append(tokens.numbers(rest[rated], self._exit_rates, self._header.placeholders))
            rest[rated] += 1
        labels, counts = tails(tokens, lines, self._bracket(tokens, lines, rest, _STATE))
        tokens.expect(tokens.kind[labels] < ord(" "), labels, "a label")
        for label in labels[tokens.initials(labels) == ord("!")].tolist():
            if _EXIT_RATE.fullmatch(tokens.text(label)):
                raise tokens.error(label, "an exit rate belongs right after the number of a state, and only in a CTMC")
        self._parts["state"].append(states)
        self._parts["labelled"].append(np.repeat(states, counts))
        self._parts["label"].append(tokens.names(labels, self._label_names))

    def _end_of_name(self, tokens: TokenArrays, name: Positions, stop: Positions) -> Positions:
        """A name may have spaces and brackets. It ends at the last bracket that can hold rewards, or with the line."""
        if (stop == name + 1).all():
            return stop
        openings = np.flatnonzero(tokens.kind == ord("["))
        if self._num_rewards is None and not self._header.reward_line.strip():
            openings = openings[openings + 1 < len(tokens.kind)]
            openings = openings[np.isin(tokens.initials(openings + 1), _VALUE_STARTS)]
        last = np.insert(openings, 0, -1)[openings.searchsorted(stop)]
        return np.where(last > name, last, stop)

    def _actions(self, tokens: TokenArrays, lines: Positions, positions: Ints) -> None:
        """An action has a name, or else a number and perhaps a label, which follows any rewards."""
        name, stop = tokens.first[lines] + 1, tokens.first[lines] + tokens.width[lines]
        end = self._end_of_name(tokens, name, stop)
        rest = self._bracket(tokens, lines, end, _ACTION)
        # Before other words, only the action's own position is its number: `2 steps` may be a name.
        is_numbered = (tokens.kind[name] == INTEGER) & ((end == name + 1) | (tokens.above[name] == positions))
        name = name + is_numbered
        has_label = rest < stop
        tokens.expect(~has_label | (name == end), rest, "the end of the line")
        name, end = np.where(has_label, rest, name), np.where(has_label, stop, end)
        is_named, action = name < end, ints(len(lines))
        names = name[is_named]
        tokens.join(names, end[is_named] - 1)
        tokens.expect(tokens.kind[names] < ord(" "), names, "the name of an action")
        action[is_named] = tokens.names(names, self._action_names)
        # The first two names are one.
        self._parts["action"].append(np.maximum(action - 1, 0))

    def _transitions(self, tokens: TokenArrays, lines: Positions) -> None:
        first = tokens.first[lines]
        tokens.require(tokens.kind.take(first + 2, mode="clip") != ord("["), first, f"expected {AN_INTERVAL}")
        tokens.require(tokens.width[lines] == 3, first, "expected a successor, ':' and one number, such as 1 : 0.5")
        tokens.expect_mark(first + 1, ":")
        self._parts["target"].append(tokens.indices(first, "state", self._header.states))
        self._values.append(tokens, first + 2, self._header.placeholders)

    def _assembled(self, owner: Ints, choice: Ints) -> Assembled:
        if self._header.kind is not ModelKind.MDP and choice.any():
            raise self._lines.error(f"state {owner[choice.argmax()]} of a {self._header.kind.name} has several actions")
        target, action = self._parts["target"].take(), self._parts["action"].take()
        lower, value = self._values.take(self._header.has_intervals)
        sizes = np.diff(self._parts["transitions before"].take(), append=len(target))
        entries = Entries(
            np.repeat(owner, sizes),
            None if self._header.kind is not ModelKind.MDP else np.repeat(choice, sizes),
            target,
            value,
            np.repeat(action, sizes) if action.any() else None,
            lower,
        )
        names = [name for name in self._action_names if name != NO_LABEL]
        has_rates, listed = self._header.kind is ModelKind.CTMC, self._probabilities.table()
        with self._lines.blamed():
            model = assemble(self._header.states, entries, self._probabilities, names, has_rates=has_rates)
            if has_rates:
                rated, stated = self._parts["rated"].take(), self._parts["exit rate"].take()
                check_exit_rates(model, listed, rated, stated, self._exit_rates.table())
        return model

    def _labels(self) -> dict[str, Mask]:
        labels = {name: mask(self._header.states) for name in self._label_names}
        add_members(list(labels.values()), self._parts["labelled"].take(), self._parts["label"].take())
        return labels

    def _reward_structures(self, model: Assembled, states: Ints, choices: Ints) -> list[ListedRewards]:
        names, graph, table = self._header.reward_names(self._num_rewards), model.system.graph, self._rewards.table()
        if self._num_rewards is None:
            return [ListedRewards(name) for name in names]
        if len(names) != self._num_rewards:
            stated, listed = counted(len(names), "name"), counted(self._num_rewards, "reward")
            raise self._lines.error(f"@reward_models has {stated}, but {listed} in each bracket")
        states = states[self._parts[f"earning {_STATE}"].take()]
        choices = choices[self._parts[f"earning {_ACTION}"].take()]
        of_states, of_choices = (self._parts[f"rewards {kind}"].take() for kind in (_STATE, _ACTION))
        structures = []
        for index, name in enumerate(names):
            by_state, by_choice = ints(graph.num_states, ZERO), ints(graph.num_choices, ZERO)
            by_state[states], by_choice[choices] = of_states[index :: len(names)], of_choices[index :: len(names)]
            by_transition = np.repeat(by_choice, np.diff(graph.transition_start))
            structures.append(ListedRewards(name, Numbers(by_state, table), Numbers(by_transition, table)))
        return structures

    def model(self) -> AnyModel:
        lines, header = self._lines, self._header
        require_states(header.states, current_limits(), lines.name)
        for tokens in tokens_of(lines, marks=b":[],", prepare=_with_hashes_quoted):
            self._block(tokens)
        if self._previous == _ACTION:
            raise lines.error("the last action has no transition; is the file cut short?")
        require_count(lines, "state", header.states, self._counts[_STATE])
        require_count(lines, "choice", header.choices, self._counts[_ACTION])
        states = self._parts["state"].take()
        require_each_once(lines, states, header.states)
        owner = states[self._parts["states before"].take() - 1]
        choice = ranks(owner)
        model, labels = self._assembled(owner, choice), self._labels()
        rewards = self._reward_structures(model, states, model.system.graph.choice_start[owner] + choice)
        initial = initial_states(labels, lines)
        return model_of(model.data(header.kind, labels, initial, rewards=tuple(rewards)))


def read_drn(blocks: Iterable[bytes], name: str) -> AnyModel:
    return _Reader(Lines(blocks, name)).model()
