"""Total states and CPU time of every construction on 188 formulas from the literature, beside Spot's in the same run.

The formulas are the DAC, EH and SB patterns of spot.gen and their negations, so this needs the "spot" extra. Each
native automaton is also checked with Spot for its language and its shape. The first native construction of a kind is
its default. A second table times large step bounds.

    python benchmarks/automaton_sizes.py [--worst N] [--kinds KIND ...] [--random COUNT [--seed SEED] [--size SIZE]]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import spot
import spot.gen

from almostsure.automata import CONSTRUCTIONS, Automaton, read_hoa, translate

# Spot has no translation to limit-deterministic automata.
SPOT_OPTIONS = {
    "buchi": ["Buchi"],
    "generalized-buchi": ["GeneralizedBuchi"],
    "unambiguous": ["unambiguous", "GeneralizedBuchi"],
    "deterministic": ["generic", "deterministic"],
    "generalized-rabin": ["generic", "deterministic"],
    "parity": ["parity", "deterministic"],
    "rabin": ["parity", "deterministic"],
    "streett": ["parity", "deterministic"],
}
# Spot and the default take turns this often, and the quickest pass of each counts. The first pays for imports.
PASSES = 3


def pattern_formulas() -> list[str]:
    """As text: `spot.translate` simplifies a formula object in place, which would give the native side a head start."""
    families = [(spot.gen.LTL_DAC_PATTERNS, 55), (spot.gen.LTL_EH_PATTERNS, 12), (spot.gen.LTL_SB_PATTERNS, 27)]
    patterns = [spot.gen.ltl_pattern(family, index + 1) for family, count in families for index in range(count)]
    return [str(formula) for pattern in patterns for formula in (pattern, spot.formula.Not(pattern))]


def random_formulas(count: int, seed: int, size: int) -> list[str]:
    return [str(formula) for formula in spot.randltl(4, count, seed=seed, tree_size=size)]


def has_shape(automaton: Any, kind: str) -> bool:
    condition = automaton.acc()
    if kind in ("buchi", "generalized-buchi"):
        return bool(condition.is_buchi() if kind == "buchi" else condition.is_generalized_buchi())
    if kind == "unambiguous":
        return bool(condition.is_generalized_buchi() and spot.is_unambiguous(automaton))
    named = {
        "rabin": condition.is_rabin() >= 0,
        "generalized-rabin": condition.get_acceptance().is_dnf(),
        "streett": condition.is_streett() >= 0,
        "parity": condition.is_parity()[0],
        "deterministic": True,
    }
    return bool(named[kind] and spot.is_deterministic(automaton))


def in_spot(ours: Automaton) -> Any:
    """Without its claims, so that Spot tests the automaton itself. Spot joins several initial states into one."""
    lines = [line for line in ours.to_hoa().split("\n") if not line.startswith("properties:")]
    automaton = spot.automaton("\n".join(lines))
    automaton.purge_unreachable_states()
    return automaton


def is_right(ours: Automaton, formula: str, kind: str) -> bool:
    automaton = in_spot(ours)
    if not has_shape(automaton, kind):
        return False
    if kind != "unambiguous":
        return bool(spot.are_equivalent(automaton, formula))
    if ours.construction == "separated" and not ours.is_separated():
        return False
    # Spot cannot complement some of these, so one direction falls to the inclusion test that needs no complement.
    covers = read_hoa(spot.translate(formula).to_str("hoa")).is_included_in(ours)
    return covers and not automaton.intersects(spot.translate(f"!({formula})"))


def timed(translator: Callable[[str], Any], formulas: list[str]) -> tuple[list[Any], float]:
    """The automata, and the mean CPU time a formula in milliseconds."""
    started = time.process_time()
    automata = [translator(formula) for formula in formulas]
    return automata, 1000 * (time.process_time() - started) / len(formulas)


def by_spot(options: list[str], formula: str) -> Any:
    return spot.translate(formula, *options)


def beside(value: float, peer: float, digits: int) -> str:
    return f"{value:8.{digits}f} {value / peer:8.2f}"


def like_for_like(ours: list[Automaton], formulas: list[str]) -> Iterator[str]:
    """Unambiguous automata with one initial state, as Spot's have, under generalised and plain Büchi acceptance."""
    buchi = [automaton.convert("buchi") for automaton in ours]
    for label, option, automata in (("one initial", "GeneralizedBuchi", ours), ("and Büchi", "Buchi", buchi)):
        rooted = [in_spot(automaton) for automaton in automata]
        states = sum(automaton.num_states() for automaton in rooted)
        peer = sum(by_spot(["unambiguous", option], formula).num_states() for formula in formulas)
        wrong = sum(not has_shape(automaton, "unambiguous") for automaton in rooted)
        yield f"{'':20} {label:12} {beside(states, peer, 0)} {f'of {peer}':>8} {'':8} {wrong:6}"


def kind_rows(kind: str, formulas: list[str], worst: int) -> Iterator[str]:
    names = [name for name, each in CONSTRUCTIONS.items() if each.backend == "native" and kind in each.kinds]
    translators: dict[str, Callable[[str], Any]] = {n: partial(translate, kind=kind, construction=n) for n in names}
    translators["spot"] = partial(by_spot, SPOT_OPTIONS[kind])
    automata: dict[str, list[Any]] = {}
    times: dict[str, float] = {}
    for name in [*["spot", names[0]] * PASSES, *names[1:]]:
        automata[name], taken = timed(translators[name], formulas)
        times[name] = min(taken, times.get(name, taken))
    peer, peer_time = [automaton.num_states() for automaton in automata["spot"]], times["spot"]
    yield f"{kind:18} {'Spot ' + spot.version():14} {sum(peer):8} {'':8} {peer_time:8.2f}"
    for name in names:
        sizes = [automaton.num_states for automaton in automata[name]]
        wrong = sum(not is_right(a, f, kind) for a, f in zip(automata[name], formulas, strict=True))
        yield f"{'':18} {name:14} {beside(sum(sizes), sum(peer), 0)} {beside(times[name], peer_time, 2)} {wrong:6}"
        if kind == "unambiguous" and name == names[0]:
            yield from like_for_like(automata[name], formulas)
        for at in sorted(range(len(peer)), key=lambda at: peer[at] - sizes[at])[:worst]:
            yield f"{'':22}{sizes[at]} against {peer[at]}: {formulas[at]}"


def rows(kinds: list[str], formulas: list[str], worst: int) -> Iterator[str]:
    yield f"{'kind':18} {'construction':14} {'states':>8} {'to Spot':>8} {'CPU ms':>8} {'to Spot':>8} {'wrong':>6}"
    for kind in kinds:
        yield from kind_rows(kind, formulas, worst)


def bounded_rows() -> Iterator[str]:
    yield f"\n{'G(r -> F[0:k] g)':18} {'back end':14} {'states':>7} {'':8} {'seconds':>8}"
    for backend, bounds in (("spot", (10, 14, 16)), ("native", (16, 1000, 10_000))):
        for bound in bounds:
            started = time.perf_counter()
            states = translate(f"G(r -> F[0:{bound}] g)", "deterministic", backend=backend).num_states
            yield f"{f'k = {bound}':18} {backend:14} {states:7} {'':8} {time.perf_counter() - started:8.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--worst", type=int, default=0, help="list the N formulas that lose most to Spot")
    parser.add_argument("--kinds", nargs="+", choices=SPOT_OPTIONS, default=list(SPOT_OPTIONS), help="only these kinds")
    parser.add_argument("--random", type=int, help="take this many random formulas over 4 atoms instead")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the random formulas")
    parser.add_argument("--size", type=int, default=15, help="their size before Spot simplifies them")
    asked = parser.parse_args()
    chosen = random_formulas(asked.random, asked.seed, asked.size) if asked.random else pattern_formulas()
    for row in chain(rows(asked.kinds, chosen, asked.worst), bounded_rows()):
        print(row, flush=True)
