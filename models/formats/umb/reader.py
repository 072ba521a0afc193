"""Chains and MDPs from UMB archives, which are read once, from start to end, and never unpacked to disk."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import groupby, pairwise

import numpy as np

from ....base.arrays import Ints, Mask, indices, ints, mask, owners
from ....base.errors import InputError, Source
from ....base.files import decode
from ....base.json_text import parse_object
from ....base.limits import require_states
from ....base.numbers import number_text
from ....base.supervision import checkpoint, current_limits, require_memory
from ...building.assembly import Assembled, Entries, assemble, pair_keys
from ...building.listed_intervals import WIDE_REWARD
from ...building.number_pool import ONE, ZERO, NumberPool, NumberTable
from ...building.rates import listed_exit_rates
from ...data import ListedRewards, Numbers
from ...kind import ModelKind
from ...model import AnyModel, model_of
from ...variables import listed_variables
from ._archive import Bytes, TarStream
from ._index import (
    BRANCH_START,
    CHOICE_START,
    EXIT_RATE,
    INDEX,
    INITIAL,
    PROBABILITY,
    TARGET,
    VALUATIONS,
    Annotation,
    Index,
    ValueType,
)
from ._numbers import add_numbers
from ._valuations import unpacked

_MAX_INDEX_BYTES = 1 << 24
# What building the model takes for each state, choice and branch, at least.
_ENTITY_BYTES = 16
_ANNOTATION_FILE = re.compile(r"annotations/(aps|rewards)/[^/]+/(states|choices|branches)/values\.bin")


def _require_expected(index: Index, file: str, size: int) -> None:
    if file not in index.sizes and (file == EXIT_RATE or _ANNOTATION_FILE.fullmatch(file)):
        cause = "the time is discrete" if file == EXIT_RATE else "the index does not list it"
        raise InputError(f"the archive has {file}, but {cause}")
    if (wanted := index.sizes.get(file)) not in (None, size):
        raise InputError(f"{file} has {size:,} bytes, but the index calls for {wanted:,}")


def _index_in(stream: TarStream, size: int, name: str) -> Index:
    if size > _MAX_INDEX_BYTES:
        raise InputError(f"{INDEX} has more than {_MAX_INDEX_BYTES:,} bytes")
    index = Index(parse_object(Source(decode(stream.read(size).tobytes()), f"{name}: {INDEX}")))
    require_states(index.counts["states"], current_limits(), name)
    require_memory(_ENTITY_BYTES * sum(index.counts.values()))
    return index


def _contents(blocks: Iterable[bytes], name: str) -> tuple[Index, dict[str, Bytes]]:
    stream, index, files, skipped = TarStream(blocks), None, dict[str, Bytes](), 0
    for file, size in stream.members():
        checkpoint("reading the archive")
        if file in files or (index and file == INDEX):
            raise InputError(f"the archive has {file!r} twice")
        if file == INDEX:
            index = _index_in(stream, size, name)
            for earlier, content in files.items():
                _require_expected(index, earlier, len(content))
            continue
        if index:
            _require_expected(index, file, size)
        # What is skipped counts too, or a small archive could keep us inflating for hours.
        require_memory(skipped + size)
        if index and file not in index.sizes:
            stream.skip(size)
            skipped += size + 512
        else:
            files[file] = stream.read(size)
    if index is None:
        raise InputError(f"the archive has no {INDEX}, so it is not UMB")
    return index, files


class _Reader:
    def __init__(self, index: Index, files: dict[str, Bytes]) -> None:
        self._index, self._files, self._pool = index, files, NumberPool()
        self._states, choices, branches = index.counts.values()
        if not self._states:
            raise InputError("a model needs at least one state")
        self._choice_start = self._starts(CHOICE_START, self._states, choices)
        self._branch_start = self._starts(BRANCH_START, choices, branches)
        self._owner, self._sizes = owners(self._choice_start), np.diff(self._branch_start)
        # Counted within the state.
        self._position = np.arange(choices, dtype=np.int32) - self._choice_start[self._owner]

    def _content(self, file: str) -> Bytes:
        checkpoint()
        if file not in self._files:
            raise InputError(f"the archive lacks {file}")
        return self._files.pop(file)

    def _starts(self, file: str, count: int, total: int) -> Ints:
        if file not in self._files and count == total:
            return np.arange(count + 1, dtype=np.int32)
        starts = self._content(file).view("<u8")
        if starts[0] or starts[-1] != total or (starts[1:] < starts[:-1]).any():
            raise InputError(f"{file} must ascend from 0 to {total:,}")
        return starts.astype(np.int32)

    def _below(self, file: str, dtype: str, limit: int) -> Ints:
        values = self._content(file).view(dtype)
        if len(values) and values.max() >= limit:
            raise InputError(f"entry {np.argmax(values >= limit)} of {file} must be less than {limit:,}")
        return values.astype(np.int32)

    def _bits(self, file: str | None) -> Mask:
        if file is None:
            return mask(self._states)
        return np.unpackbits(self._content(file), count=self._states, bitorder="little").view(np.bool_)

    def _numbers(self, file: str, kind: ValueType, pool: NumberPool) -> Ints:
        content = self._content(file)
        try:
            return add_numbers(pool, content, kind)
        except InputError as error:
            raise InputError(f"in {file}, {error.cause}") from None

    def _probabilities(self, count: int) -> tuple[Ints | None, Ints]:
        """The lower ends, if there are intervals, and the upper ends or the probabilities."""
        kind = self._index.probability_type
        if PROBABILITY not in self._files:
            return ints(count, ONE) if kind.is_interval else None, ints(count, ONE)
        listed = self._numbers(PROBABILITY, kind, self._pool)
        return (listed[0::2].copy(), listed[1::2].copy()) if kind.is_interval else (None, listed)

    def _amounts(self, file: str, kind: ValueType, pool: NumberPool) -> Ints:
        """In a model with intervals, Storm writes even rewards as intervals."""
        listed = self._numbers(file, kind, pool)
        if not kind.is_interval:
            return listed
        for entry in np.flatnonzero(pool.table().compared(listed[0::2], listed[1::2]))[:1].tolist():
            raise InputError(f"entry {entry} of {file}: {WIDE_REWARD}")
        return listed[0::2].copy()

    def _actions(self) -> tuple[Ints | None, list[str]]:
        """The action of each branch. PRISM gives a chain's actions to its branches."""
        counts = self._index.num_actions
        entities = "choices" if counts["choices"] or self._index.kind is ModelKind.MDP else "branches"
        folder, count, names = f"actions/{entities}", counts[entities], {"": 0}
        if not count:
            return None, [""]
        has_values = f"{folder}/values.bin" in self._files
        action = self._below(f"{folder}/values.bin", "<u4", count) if has_values else ints(self._index.counts[entities])
        if f"{folder}/strings.bin" in self._files:
            text = self._content(f"{folder}/strings.bin").tobytes()
            ends = pairwise(self._starts(f"{folder}/string-mapping.bin", count, len(text)).tolist())
            listed = [text[start:end].decode(errors="replace") for start, end in ends]
        else:
            used = np.unique(action)
            action = used.searchsorted(action).astype(np.int32)
            listed = [str(number) if count > 1 else "" for number in used.tolist()]
        action = np.array([names.setdefault(name, len(names)) for name in listed], np.int32)[action]
        return np.repeat(action, self._sizes) if entities == "choices" else action, list(names)

    def _check_choices(self) -> None:
        has_several = np.diff(self._choice_start) > 1
        if self._index.kind is not ModelKind.MDP and has_several.any():
            raise InputError(f"state {has_several.argmax()} of a chain has several choices")
        if (is_empty := (self._sizes == 0) & has_several[self._owner]).any():
            choice = is_empty.argmax()
            raise InputError(f"state {self._owner[choice]}, choice {self._position[choice]}: there is no branch")

    def model(self) -> AnyModel:
        index, pool, rate_pool = self._index, self._pool, NumberPool()
        self._check_choices()
        target, source = self._below(TARGET, "<u8", self._states), np.repeat(self._owner, self._sizes)
        lower, value = self._probabilities(len(target))
        rates = self._numbers(EXIT_RATE, index.rate_type, rate_pool) if index.rate_type else None
        if rates is not None:
            # A state without an exit rate is never left.
            value[rates[source] == ZERO] = ZERO
        # Assembling sorts the branches in place.
        needs_branches = any("branches" in each.files for each in index.rewards)
        branches = (target.copy(), value.copy()) if needs_branches else None
        action, names = self._actions()
        choice = np.repeat(self._position, self._sizes) if index.kind is ModelKind.MDP else None
        entries = Entries(source, choice, target, value, action, lower)
        del source, choice, target, value, action, lower
        model = assemble(self._states, entries, pool, names)
        if rates is not None:
            model = _with_exit_rates(model, rates, rate_pool.table())
        is_initial = self._bits(INITIAL if INITIAL in self._files else None)
        if not is_initial.any():
            raise InputError("there is no initial state")
        if is_initial.sum() != index.num_initial:
            raise InputError(
                f"the index has {index.num_initial:,} initial states, but {INITIAL} has {is_initial.sum():,}"
            )
        labels = {each.name: self._bits(each.files.get("states")) for each in index.labels}
        if not np.array_equal(labels.pop("init", is_initial), is_initial):
            raise InputError(f'the label "init" differs from the initial states in {INITIAL}')
        rewards = tuple(self._rewards(each, model, branches) for each in index.rewards)
        variables = (
            unpacked(self._content(VALUATIONS), index.fields, self._states) if index.fields else listed_variables({})
        )
        return model_of(model.data(index.kind, labels, indices(is_initial), rewards=rewards, **variables._asdict()))

    def _rewards(self, annotation: Annotation, model: Assembled, branches: tuple[Ints, Ints] | None) -> ListedRewards:
        pool, graph = NumberPool(), model.system.graph
        listed = {entities: self._amounts(file, annotation.type, pool) for entities, file in annotation.files.items()}
        choices, by_transition = graph.choice_start[self._owner] + self._position, None
        if "branches" in listed:
            assert branches is not None
            if "choices" in listed:
                listed["branches"] = _sums(pool, listed["branches"], np.repeat(listed["choices"], self._sizes))
            by_transition = self._of_branches(
                pool, listed["branches"], model, np.repeat(choices, self._sizes), *branches
            )
        elif "choices" in listed:
            by_choice = ints(graph.num_choices, ZERO)
            by_choice[choices] = np.where(model.deadlocks[self._owner], ZERO, listed["choices"])
            by_transition = np.repeat(by_choice, np.diff(graph.transition_start))
        parts = (
            None if each is None else Numbers(each, pool.table()) for each in (listed.get("states"), by_transition)
        )
        return ListedRewards(annotation.name, *parts)

    def _of_branches(
        self, pool: NumberPool, reward: Ints, model: Assembled, choice: Ints, target: Ints, value: Ints
    ) -> Ints:
        """Branches that have become one transition give it the mean of their rewards."""
        graph = model.system.graph
        keys, wanted = pair_keys(owners(graph.transition_start), graph.target), pair_keys(choice, target)
        transition = keys.searchsorted(wanted)
        # The other intervals of its choice may leave nothing for a branch.
        possible = (value != ZERO) & (keys.take(transition, mode="clip") == wanted)
        transition = transition[possible]
        reward, value, found = reward[possible], value[possible], ints(graph.num_transitions, ZERO)
        found[transition] = reward
        parts = np.flatnonzero(np.isin(transition, transition[found[transition] != reward]))
        parts = parts[np.argsort(transition[parts], kind="stable")]
        weights, rewards, means = self._pool.table(), pool.table(), {}
        for merged, group in groupby(parts.tolist(), key=transition.__getitem__):
            checkpoint()
            terms = [(weights[value[part]], rewards[reward[part]]) for part in group]
            if model.system.has_intervals and len({earned for _, earned in terms}) > 1:
                state = owners(graph.choice_start)[keys[merged] >> 31]
                cause = "have different rewards, and with intervals they have no mean"
                raise InputError(f"the branches from state {state} to state {graph.target[merged]} {cause}")
            means[merged] = sum(weight * earned for weight, earned in terms) / sum((w for w, _ in terms), Fraction(0))
        found[list(means)] = pool.add_fractions(means.values())
        return found


def _with_exit_rates(model: Assembled, rates: Ints, numbers: NumberTable) -> Assembled:
    """The self-loop of a deadlock gets rate 1."""
    if (is_stuck := model.deadlocks & (rates != ZERO) & (rates != ONE)).any():
        state = is_stuck.argmax()
        raise InputError(f"state {state} has the exit rate {number_text(numbers[rates[state]])}, but no branch")
    rates[model.deadlocks] = ONE
    return replace(model, exit_rates=listed_exit_rates(rates, numbers))


def _sums(pool: NumberPool, first: Ints, second: Ints) -> Ints:
    table, (pairs, position) = pool.table(), np.unique(pair_keys(first, second), return_inverse=True)
    return pool.add_fractions([table[pair >> 31] + table[pair & (2**31 - 1)] for pair in pairs.tolist()])[position]


def read_umb(blocks: Iterable[bytes], name: str) -> AnyModel:
    """`blocks` are those of the tar archive."""
    try:
        return _Reader(*_contents(blocks, name)).model()
    except InputError as error:
        if error.place or name in error.cause:
            raise
        raise InputError(f"{name}: {error.cause}") from None
