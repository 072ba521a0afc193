"""Ten LTL checks from the PRISM Benchmark Suite, by `almostsure check` and by Storm, as whole processes in turn.

    python benchmarks/against_storm.py [SUITE] [--runs 3] [--only TEXT] [--scaling]

SUITE is a clone of github.com/prismmodelchecker/prism-benchmarks, or any folder that holds its models. Storm comes
from `pip install "stormpy>=2"`, and runs in its default environment, which is sound. Times are the least of the
runs, and memory is the peak resident size. Needs Linux or macOS.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

DEFAULT_SUITE = Path(__file__).resolve().parents[2] / "shared" / "models" / "prism-benchmarks"
# Both tools promise a relative precision of 1e-6.
AGREEMENT = 1e-5


class Case(NamedTuple):
    file: str
    constants: str
    property: str
    # A value that Storm gave at a finer precision.
    reference: float | None = None
    # Storm takes no step bound inside LTL.
    unrolled: str | None = None


class Run(NamedTuple):
    seconds: float
    megabytes: float
    # None if the process ran out of time.
    report: dict | None


CROWDS = "P=? [ (F observe0>1) & (G observe1<2) ]"
WITHIN_SEVEN = '"elected"' + ' | (X ("elected"' * 7 + "))" * 7
CASES = {
    "crowds": Case("crowds.pm", "TotalRuns=5,CrowdSize=20", CROWDS, 0.08602572398),
    "nand": Case("nand.pm", "N=40,K=2", "P=? [ F G (s=4 & z/N<0.1) ]", 0.48380547985),
    "brp": Case("brp.pm", "N=16384,MAX=5", "P=? [ (G !(s=5)) & (F (nrtr=3 & (X X X !(s=4)))) ]", 0.35180747921),
    "herman": Case("herman15.pm", "", 'P=? [ (G F x1=1) & (F G "stable") ]', 1.0),
    "leader": Case(
        "leader_sync6_8.pm",
        "",
        'P=? [ (F<=7 "elected") & (G F s1=3) ]',
        0.97540283203,
        f"P=? [ ({WITHIN_SEVEN}) & (G F s1=3) ]",
    ),
    "consensus": Case("coin6.nm", "K=2", 'Pmin=? [ (F G "all_coins_equal_1") & (F "finished") ]', 0.29435030198),
    "csma": Case("csma3_4.nm", "", 'Pmax=? [ (F "all_delivered") & (G !"collision_max_backoff") ]', 0.93244692885),
    "wlan": Case("wlan5.nm", "COL=3", "Pmax=? [ (F col=3) & (F G s1=12) ]", 0.01703262329),
    "zeroconf": Case("zeroconf.nm", "N=1000,K=8,reset=false", "Pmax=? [ F G (l=4 & ip=1) ]", 4.801413635e-08),
    "firewire": Case(
        "firewire_impl_dl.nm",
        "delay=3,deadline=600",
        "Pmin=? [ (F ((s1=8 & s2=7) | (s1=7 & s2=8))) & (G F !(s1=0)) ]",
        0.931640625,
    ),
}
SMALL = Case("leader_sync4_2.pm", "", 'P=? [ (G F s1=3) & (F G "elected") ]', 1.0)
LARGE = Case("crowds.pm", "TotalRuns=6,CrowdSize=20", CROWDS)

STORM = """
import json, re, sys, time, stormpy
path, constants, text, mode = sys.argv[1:]
started = time.perf_counter()
program = stormpy.parse_prism_program(path, prism_compatibility=mode == "ctmc")
program, _ = stormpy.instantiate_constants(program, constants)
# With intervals, the mode is nature's direction, which Storm takes apart from the property.
nature = getattr(stormpy.UncertaintyResolutionMode, mode, None)
formula = stormpy.parse_property(re.sub("(min|max)(min|max)", r"\\1", text), program)
numbers = stormpy.Rational if mode == "exact" else None if nature is None else stormpy.Interval
model = (stormpy.build_model[numbers] if numbers else stormpy.build_model)(program, formula)
built = time.perf_counter()
result = stormpy.model_checking(model, formula, only_initial_states=True, uncertainty_resolution_mode=nature)
print(json.dumps({"value": float(result.get_value(next(iter(model.initial_states)))), "model": built - started}))
"""


def run(command, environment=None, limit=None):
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment)
        timer = threading.Timer(limit or 0, os.kill, (process.pid, signal.SIGKILL))
        if limit:
            timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        timer.cancel()
        seconds, peak = time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        if status and limit and seconds >= limit:
            return Run(seconds, peak, None)
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"{' '.join(command[-4:])} failed:\n{(output.read() + errors.read()).decode()}")
        return Run(seconds, peak, json.loads(output.read().splitlines()[-1]))


def model_path(suite, case):
    return str(next(suite.rglob(case.file), None) or sys.exit(f"there is no {case.file} in {suite}"))


def run_ours(suite, case, environment=None):
    arguments = [model_path(suite, case), case.property, "--const", case.constants, "--json"]
    done = run([sys.executable, "-m", "almostsure", "check", *arguments], environment)
    if case.reference and not done.report["lower"] * (1 - 1e-8) <= case.reference <= done.report["upper"] * (1 + 1e-8):
        sys.exit(f"{case.file}: {done.report} misses {case.reference}")
    return done


def run_storm(suite, case):
    return run(
        [sys.executable, "-c", STORM, model_path(suite, case), case.constants, case.unrolled or case.property, ""]
    )


def measure(case, options):
    """The best run of each tool. They take turns, so that a change in the machine's load affects both."""
    pairs = [(run_ours(options.suite, case), run_storm(options.suite, case)) for _ in range(options.runs)]
    ours, storm = (min(runs, key=lambda done: done.seconds) for runs in zip(*pairs, strict=True))
    if abs(storm.report["value"] / ours.report["value"] - 1) > AGREEMENT:
        sys.exit(f"{case.file}: Storm gives {storm.report['value']}, and almostsure {ours.report['value']}")
    return ours, storm


def stage_split(ours):
    """Seconds for the model, for the automaton and product, for components, for solving, and for the rest."""
    stages = ours.report["statistics"]["stages"]
    groups = [("model", "labels"), ("automaton", "product"), ("accepting components",), ("solution",)]
    split = [sum(stage["seconds"] for stage in stages if stage["name"] in group) for group in groups]
    return [*split, ours.seconds - sum(split)]


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def compare(cases, options):
    print_row(
        "Case",
        "States",
        "Time",
        "Storm",
        "Ratio",
        "MB",
        "Storm",
        "Ratio",
        "Model, product, components, solver, start-up",
        "Storm's model",
    )
    print_row("---", *["--:"] * 7, "---", "--:")
    results = []
    for name, case in cases.items():
        ours, storm = measure(case, options)
        results.append((ours.seconds / storm.seconds, ours.megabytes, storm.megabytes))
        times = f"{ours.seconds:.2f} s", f"{storm.seconds:.2f} s", f"{ours.seconds / storm.seconds:.2f}"
        memory = f"{ours.megabytes:.0f}", f"{storm.megabytes:.0f}", f"{ours.megabytes / storm.megabytes:.2f}"
        states, split = (
            ours.report["statistics"]["stages"][0]["states"],
            ", ".join(f"{s:.2f}" for s in stage_split(ours)),
        )
        print_row(name, f"{states:,}", *times, *memory, split, f"{storm.report['model']:.1f} s")
    ratios, our_peaks, storm_peaks = zip(*results, strict=True)
    memory = geometric_mean(our_peaks), geometric_mean(storm_peaks)
    print_row(
        "**mean**",
        "",
        "",
        "",
        f"**{geometric_mean(ratios):.3f}**",
        *(f"{m:.0f}" for m in memory),
        f"**{memory[0] / memory[1]:.2f}**",
        "",
        "",
    )


def scaling(options):
    ours, storm = measure(SMALL, options)
    print(f"\nA small model: {ours.seconds:.2f} s (Storm: {storm.seconds:.2f} s)")
    for case in (CASES["crowds"], LARGE):
        ours, storm = measure(case, options)
        model = ours.report["statistics"]["stages"][0]
        print(
            f"crowds, {model['states']:,} states: {ours.seconds:.2f} s, {ours.megabytes:.0f} MB, "
            f"{ours.seconds / model['transitions'] * 1e9:.0f} ns a transition "
            f"(Storm: {storm.seconds:.1f} s, {storm.megabytes:.0f} MB)"
        )
    with tempfile.TemporaryDirectory() as cache:
        cold = {**os.environ, "ALMOSTSURE_CACHE": cache}
        first, second = ([run_ours(options.suite, case, cold).seconds for case in CASES.values()] for _ in range(2))
    print(
        f"An empty kernel cache adds {first[0] - second[0]:.0f} s to the first case, "
        f"and {sum(first) - sum(second):.0f} s to all ten"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite", nargs="?", type=Path, default=DEFAULT_SUITE)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", default="", help="run the cases whose name contains this")
    parser.add_argument("--scaling", action="store_true", help="add a small model, a large one and an empty cache")
    options = parser.parse_args()
    cases = {name: case for name, case in CASES.items() if options.only in name}
    for case in cases.values():
        # Fills the kernel cache.
        run_ours(options.suite, case)
    if cases:
        compare(cases, options)
    if options.scaling:
        scaling(options)


if __name__ == "__main__":
    main()
