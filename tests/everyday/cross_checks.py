"""Checks each measure on a generated model by several methods, and compares them in every state."""

import math
import random
import re
import time
import warnings
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pytest
from everyday_models import MOST_STATES, everyday_model
from forced_methods import MOST_EXACT_STATES, ON_DIAGRAMS, PORTFOLIOS, forced
from multi_checks import KINDS, assert_question, random_question
from multi_oracles import Unreliable

import almostsure as asu
from almostsure.base.graphs import sccs
from almostsure.base.kernels.kernel import Kernel
from almostsure.solvers.portfolio import NoMethodLeft

SECONDS = 20
# Each of two values may be off by the precision.
_TOLERANCE, _NEGLIGIBLE = 2.01e-6, 1e-250
# Near 0, rewards of both signs give only an absolute precision.
_NEGLIGIBLE_PROFIT = 1e-6
_MOST_STATES_IN_PYTHON = 120


class Way(NamedTuple):
    method: str = "default"
    engine: str = "auto"
    exact: bool = False

    def __str__(self):
        return "exact" if self.exact else self.method if self.engine == "auto" else f"{self.engine}, {self.method}"


_CYCLIC = [
    Way(method)
    for method in (
        "value iteration",
        "state elimination",
        "multifrontal elimination",
        "an order for each policy",
        "BiCGSTAB",
        "multigrid",
        "relative values",
        "merging plateaus",
        "merging symmetric states",
        "ball arithmetic",
        "fractions",
        "two cores",
    )
]
_ON_CHAINS = [
    Way(method, engine)
    for engine in ("unambiguous", "refinement")
    for method in ("default", "value iteration", "multifrontal elimination", "BiCGSTAB", "ball arithmetic", "fractions")
]
_LTL = [*_CYCLIC, Way(engine="rabin"), Way(engine="limit-deterministic"), *_ON_CHAINS]
_STEPS = [Way("two cores"), Way("every state in each step")]
_DEADLINE = [Way("counting"), Way("counting by memory"), Way(engine="rabin")]
_GAINS_OF_CHAINS = [Way("renewal")]
_LONG_RUN = [
    Way("discounting"),
    Way("discounting with multigrid"),
    Way("wide elimination"),
    *_GAINS_OF_CHAINS,
    *_CYCLIC,
]
_TRADE_OFFS = [Way(), Way("merging symmetric states"), Way("BiCGSTAB")]
_TRADE_OFFS += [Way("one elimination for all objectives"), Way("pushing probability forward")]

# A property and the ways to check it. `~` stands for the direction, and `#` for a bound.
_ALWAYS = [
    ('P~=? [ F "goal" ]', _LTL),
    ('P~=? [ !"bad" U "goal" ]', _LTL),
    ('P~=? [ G !"bad" ]', _LTL),
    ('P~=? [ (G F "goal") & (F G !"bad") ]', _LTL),
    ('P~=? [ !"goal" U ("bad" & X ("busy" U "goal")) ]', _LTL),
    ('P~=? [ !"goal" U P>=0.123456 [ X "bad" ] ]', _CYCLIC),
    ('P~=? [ F "goal" || F "bad" ]', _CYCLIC),
    ('T~=? [ F "goal" ]', _CYCLIC),
    ('R{"cost"}~=? [ F "goal" ]', _CYCLIC),
    ('R{"cost"}~=? [ F "goal" | "bad" ]', _CYCLIC),
    ('R{"level"}~=? [ F "goal" | "bad" ]', _CYCLIC),
    ('R{"cost"}~=? [ F ("bad" & F "goal") ]', _CYCLIC),
    ('R{"cost"}~=? [ C ]', _CYCLIC),
    ('R{"cost"}~=? [ LRA ]', _LONG_RUN),
    ('R{"level"}~=? [ LRA ]', _LONG_RUN),
    ('LRA~=? [ "busy" ]', _LONG_RUN),
    ('LRA~=? [ "goal" ]', _LONG_RUN),
    ('P~=? [ !"bad" U<=# "goal" ]', _STEPS),
    ('P~=? [ F[5,#] "busy" ]', _STEPS),
    ('R{"cost"}~=? [ C<=# ]', _STEPS),
    ('R{"level"}~=? [ I=# ]', _STEPS),
]
_SIGNED = [
    ('R{"profit"}~=? [ F "goal" | "bad" ]', _CYCLIC),
    ('R{"profit"}~=? [ F ("busy" & F ("goal" | "bad")) ]', _CYCLIC),
    ('R{"profit"}~=? [ C ]', _CYCLIC),
    ('R{"profit"}~=? [ LRA ]', _LONG_RUN),
    ('R{"profit"}~=? [ C<=# ]', _STEPS),
    ('R{"profit"}~=? [ I=# ]', _STEPS),
]
_DISCOUNTED = [
    ('R{"cost"}~=? [ Cdiscount=0.999 ]', _CYCLIC),
    ('R{"profit"}~=? [ Cdiscount=0.9 ]', _CYCLIC),
    ('R{"profit"}~=? [ C<=# discount=0.95 ]', _STEPS),
]
_CONDITIONAL = [('R{"profit"}=? [ F "goal" | "bad" || F "bad" ]', _CYCLIC)]
_IN_DISCRETE_TIME = [
    ('P~=? [ !"goal" U ("busy" & G<=17 "busy") ]', _DEADLINE),
    ('P~=? [ G ("busy" => F<=17 !"busy" | "goal") ]', _DEADLINE),
    ('P~=? [ F<=# ("busy" & X !"busy") ]', _DEADLINE),
    ('P~=? [ F{"cost"}<=9 "bad" ]', _CYCLIC),
]


class Check(NamedTuple):
    """One run, and what is wrong with it if anything is."""

    subject: str
    way: Way
    seconds: float
    method: str | None = None
    fault: str | None = None
    is_compared: bool = False


class _Answer(NamedTuple):
    lower: object
    upper: object
    values: np.ndarray


def _negligible(subject):
    return _NEGLIGIBLE_PROFIT if "profit" in subject else _NEGLIGIBLE


def _is_close(first, second, negligible):
    with np.errstate(invalid="ignore"):
        near = np.abs(first - second) <= _TOLERANCE * np.minimum(np.abs(first), np.abs(second)) + negligible
    return near | (first == second) | (np.isnan(first) & np.isnan(second))


def _difference(found, expected, negligible=_NEGLIGIBLE):
    if (found is None) != (expected is None):
        return "only one of the two says that the value is not defined"
    if found is None:
        return None
    if found.lower > expected.upper or found.upper < expected.lower:
        return f"the bounds {found[:2]} miss {tuple(map(float, expected[:2]))}"
    for state in np.flatnonzero(~_is_close(found.values, expected.values, negligible)):
        return f"state {state} has {found.values[state]!r} in place of {expected.values[state]!r}"
    return None


def _scheduler_fault(result, subject):
    """The chain that an optimal scheduler induces has the optimal value."""
    if "[ F" in subject and result.lower == -math.inf:
        return None
    if "||" in subject or "P>=" in subject or re.search(r"<=|\[\d|I=", subject) or not result.scheduler:
        return None
    chain = result.scheduler.induced_chain()
    achieved = asu.check(chain, subject if chain.has_intervals else re.sub("min=|max=", "=", subject))
    ends = np.array([[result.lower, result.upper], [achieved.lower, achieved.upper]], float)
    if not np.isclose(ends[0], ends[1], 3 * _TOLERANCE, _negligible(subject)).all():
        return f"the scheduler achieves {ends[1].tolist()} in place of {ends[0].tolist()}"
    return None


def _values(result):
    """Those of all states, or only the initial ones if a sum is not defined in another."""
    try:
        return result.values
    except asu.InputError as error:
        if "is not defined" not in str(error):
            raise
        return [result.lower, result.upper]


def _answer(model, subject, way, limit):
    """The result, its values and the seconds of the check. The values of all states are a second check."""
    started = time.monotonic()
    try:
        result = asu.check(model, subject, way.engine, "native", way.exact, limits=asu.Limits(seconds=limit))
    except asu.InputError as error:
        if "is not defined" in str(error):
            return None, None, 0.0
        raise
    middle = time.monotonic()
    # An MDP is solved once for each state whose conditional probability is asked for.
    listed = [result.lower, result.upper] if "||" in subject and isinstance(model, asu.MDP) else _values(result)
    values = np.array([math.inf if value > 1e300 else value for value in listed], float)
    return result, _Answer(result.lower, result.upper, values), max(middle - started, time.monotonic() - middle)


@contextmanager
def _quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", asu.ModelWarning)
        warnings.simplefilter("ignore", asu.PrecisionWarning)
        yield


@contextmanager
def _forced(method, model):
    """Components that are tiny beside the model stay in the kernel, so that some dozens at most are handed on."""
    with pytest.MonkeyPatch.context() as patch:
        if method == "Python":
            patch.setattr(Kernel, "_machine_code", lambda *_: None)
            method = "default"
        if method == "two cores":
            patch.setattr(sccs, "_LARGE_STATES", 0)
        small = PORTFOLIOS[method].small
        with forced(method, small=small._replace(largest=max(small.largest, 3, model.num_transitions // 100))):
            yield


@_quietly()
def _run(model, subject, way, expected, limit):
    """The check, and its answer in a list if it has one."""
    started, answers = time.monotonic(), []
    try:
        with _forced(way.method, model):
            result, answer, seconds = _answer(model, subject, way, limit)
        answers = [answer]
        fault = _difference(answer, expected[0], _negligible(subject)) if expected else None
        fault = fault or (result and _scheduler_fault(result, subject))
    except NoMethodLeft:
        return Check(subject, way, time.monotonic() - started, "gave up"), []
    except Exception as error:
        return Check(subject, way, time.monotonic() - started, None, f"{type(error).__name__}: {error}"), answers
    fault = fault or (f"took {seconds:.0f} s" if limit and seconds > limit else None)
    return Check(subject, way, seconds, result and result.statistics.method, fault, bool(expected)), answers


def _ways(model, others):
    """The first that gives an answer is the reference."""
    is_mdp, is_timed = isinstance(model, asu.MDP), isinstance(model, asu.ContinuousTimeChain)
    if model.num_states <= MOST_EXACT_STATES and not (is_timed and others is _STEPS):
        yield Way(exact=True)
    yield Way()
    if model.num_states <= _MOST_STATES_IN_PYTHON:
        yield Way("Python")
    yield from (way for way in others if not (is_mdp and way in _ON_CHAINS + _GAINS_OF_CHAINS))
    if is_timed and others is _STEPS and model.num_states <= MOST_EXACT_STATES:
        yield Way("squaring")


@_quietly()
def _run_trade_off(model, seed, question, way, limit):
    started, method, fault = time.monotonic(), "a linear program", None
    try:
        with _forced(way.method, model):
            found = assert_question(random.Random(seed), model, *question, way.exact, asu.Limits(seconds=limit))
    except (NoMethodLeft, Unreliable) as error:
        return Check(question[1], way, 0.0, "gave up" if isinstance(error, NoMethodLeft) else "beyond the program")
    except Exception as error:
        return Check(question[1], way, time.monotonic() - started, None, f"{type(error).__name__}: {error}")
    return Check(question[1], way, found.statistics.seconds if found else 0.0, method, fault, True)


def _trade_offs(model, seed, limit):
    """Several objectives at once, against a linear program."""
    rng = random.Random(seed)
    for kind in rng.sample(KINDS, len(KINDS)):
        with _quietly():
            question = random_question(rng, model, ["goal", "bad", "busy"], kind)
        is_small = model.num_states <= MOST_EXACT_STATES and kind != "front"
        for way in [Way(exact=True)] * is_small + _TRADE_OFFS:
            yield _run_trade_off(model, seed, question, way, limit)


def _on_diagrams(text, model, subject, route, seed, limit):
    """The symbolic engine against the explicit one, in the initial states and in one other."""
    started, way, limits = time.monotonic(), Way(route, "symbolic"), asu.Limits(seconds=limit)
    expected = asu.check(model, subject, backend="native")
    state = random.Random(seed).randrange(model.num_states)
    with TemporaryDirectory() as folder, forced(route):
        (path := Path(folder, "model.prism")).write_text(text)
        try:
            result = asu.check(path, subject, "symbolic", "native", limits=limits)
            values = np.array([result.value_at(model.valuation(state))], float)
        except Exception as error:
            is_slow = route == "iteration on diagrams" and re.search("no answer after|earns nothing", str(error))
            fault = None if is_slow else f"{type(error).__name__}: {error}"
            return Check(subject, way, 0.0, "gave up", fault)
    found = _Answer(result.lower, result.upper, values)
    fault = _difference(found, _Answer(expected.lower, expected.upper, expected.values[[state]]))
    return Check(subject, way, time.monotonic() - started, route, fault, True)


def _symbolic_checks(text, model, subjects, seed, limit):
    for subject in subjects:
        if not re.search(r"\|\||LRA|I=|\[ C \]|F\{|& F |profit|discount", subject):
            # Iteration is for models with few distinct values, and is slow on a stiff one.
            route = random.Random(f"{seed}{subject}").choice(list(ON_DIAGRAMS))
            with _quietly():
                yield _on_diagrams(text, model, subject, route, seed, 1 if route.startswith("iteration") else limit)


def _templates(model):
    is_timed, is_mdp = isinstance(model, asu.ContinuousTimeChain), isinstance(model, asu.MDP)
    return (
        _ALWAYS
        + _IN_DISCRETE_TIME * (not is_timed)
        + _SIGNED
        + _DISCOUNTED * (not is_timed)
        + _CONDITIONAL * (not is_mdp)
    )


_UNCERTAIN = [
    ('P~=? [ !"bad" U "goal" ]', _CYCLIC),
    ('P~=? [ F ("busy" & F "goal") ]', _CYCLIC),
    ('R{"cost"}~=? [ F "goal" | "bad" ]', _CYCLIC),
    ('R{"profit"}~=? [ Cdiscount=0.9 ]', _CYCLIC),
    ('P~=? [ F<=25 "goal" ]', _STEPS),
    ('R{"profit"}~=? [ C<=25 ]', _STEPS),
]


def _with_intervals(model, rng):
    """The model with a margin, which may let nature cut transitions, and some questions about it."""
    margin, is_relative = rng.choice([(0.001, True), (0.1, True), (0.02, False), (0.15, False)])
    listed = _UNCERTAIN + [('P~=? [ G F "busy" ]', _CYCLIC)] * is_relative
    scheduler = ("min", "max") if isinstance(model, asu.MDP) else ("",)
    questions = [(text.replace("~", rng.choice(scheduler) + rng.choice(["min", "max"])), ways) for text, ways in listed]
    return asu.perturb(model, margin, relative=is_relative), questions


def _by_all_ways(model, subject, others, seconds):
    expected, is_trivial = [], False
    for way in _ways(model, others):
        if way in _CYCLIC and others is not _STEPS and is_trivial:
            continue
        check, answers = _run(model, subject, way, expected, seconds)
        expected = expected or answers
        yield check
        # Where the graph decides every value, all methods for components would do the same.
        is_trivial = is_trivial or (way == Way() and not check.method and not check.fault)


def cross_checks(seed, most_states=MOST_STATES, measures=None, only="", seconds=SECONDS):
    """The checks on the model of a seed: of some measures at random or of all, and of those with the text `only`.

    All measures include `multi`, the checks with the engine `symbolic`, and those with `intervals`.
    """
    with _quietly():
        text, model = everyday_model(seed, asu.parse_model, most_states)
    rng, listed = random.Random(seed), []
    for template, others in _templates(model):
        bound = str(rng.choice([6, 25, 60]))
        for direction in ("min", "max") if isinstance(model, asu.MDP) else ("",):
            listed.append((template.replace("~", direction).replace("#", bound), others))
    for subject, others in rng.sample(listed, measures) if measures else listed:
        yield from _by_all_ways(model, subject, others, seconds) if only in subject else ()
    if not isinstance(model, asu.ContinuousTimeChain) and only in "intervals" and not measures:
        uncertain, questions = _with_intervals(model, rng)
        for subject, others in questions:
            yield from _by_all_ways(uncertain, subject, others, seconds)
    if isinstance(model, asu.MDP) and len(model.initial_states) == 1 and only in "multi" and not measures:
        yield from _trade_offs(model, seed, seconds)
    if only in "symbolic" and not measures:
        yield from _symbolic_checks(text, model, [subject for subject, _ in listed], seed, seconds)
