"""Reward queries by `almostsure check` and by Storm, as whole processes in turn.

    python benchmarks/rewards.py [MODELS] [--runs 1] [--only TEXT] [--limit SECONDS] [--ours]

MODELS is a folder that holds the models of the PRISM Benchmark Suite, and wear.nm. Storm runs in its default
environment, which is sound. Times are the least of the runs, and memory is the peak resident size. The mean is
geometric, over every row. Where Storm gives no answer in time, the limit counts as its time.
"""

import argparse
import sys
from pathlib import Path
from statistics import geometric_mean

from against_storm import AGREEMENT, DEFAULT_SUITE, STORM, Case, model_path, print_row, run, run_ours

CASES = {
    "consensus": Case("coin6.nm", "K=2", 'R{"steps"}max=? [ F "finished" ]'),
    "csma": Case("csma3_4.nm", "", 'R{"time"}max=? [ F "all_delivered" ]'),
    "wlan, cost": Case("wlan5.nm", "COL=0", 'R{"cost"}min=? [ F s1=12 & s2=12 ]'),
    "wlan, time": Case("wlan5.nm", "COL=0", 'R{"time"}max=? [ F s1=12 & s2=12 ]'),
    "nand": Case("nand.pm", "N=40,K=2", "R=? [ F s=4 ]"),
    "leader": Case("leader_sync6_8.pm", "", 'R{"num_rounds"}=? [ F "elected" ]'),
    "wear": Case("wear.nm", "N=300", 'R{"steps"}min=? [ F "c" | !ok ]'),
    "consensus, least": Case("coin6.nm", "K=2", 'R{"steps"}min=? [ F "finished" ]'),
    "wear, most": Case("wear.nm", "N=300", 'R{"steps"}max=? [ F "c" | "lost" ]'),
    "csma, 100 steps": Case("csma3_4.nm", "", 'R{"time"}max=? [ C<=100 ]'),
    "csma, budget": Case("csma3_4.nm", "", 'Pmax=? [ F^{rew{"time"}<=110} "all_delivered" ]'),
    "wear, long run": Case("wear.nm", "N=300", "LRAmax=? [ ok ]"),
}


def compare(name, case, options):
    """Prints a row, and returns the ratio of the times."""
    storm_command = [sys.executable, "-c", STORM, model_path(options.models, case), case.constants, case.property, ""]
    # The first run fills the kernel cache.
    ours = min((run_ours(options.models, case) for _ in range(options.runs + 1)), key=lambda done: done.seconds)
    statistics, value = ours.report["statistics"], ours.report["value"]
    row = name, f"{statistics['stages'][0]['states']:,}", value, statistics["method"] or "", f"{ours.seconds:.2f} s"
    if options.ours:
        print_row(*row, ", ".join(f"{stage['name']} {stage['seconds']:.2f}" for stage in statistics["stages"]))
        return None
    storm = min((run(storm_command, limit=options.limit) for _ in range(options.runs)), key=lambda done: done.seconds)
    if storm.report and abs(storm.report["value"] - value) > AGREEMENT * value:
        sys.exit(f"{case.file}: Storm gives {storm.report['value']}, and almostsure {value}")
    over, under = ("", "") if storm.report else ("over ", "under ")
    ratio = ours.seconds / storm.seconds
    print_row(
        *row, f"{over}{storm.seconds:.1f} s", f"{under}{ratio:.2f}", f"{ours.megabytes:.0f}", f"{storm.megabytes:.0f}"
    )
    return ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="?", type=Path, default=DEFAULT_SUITE.parent)
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--only", default="", help="run the cases whose name contains this")
    parser.add_argument("--limit", type=float, default=60, help="the seconds after which Storm is stopped")
    parser.add_argument("--ours", action="store_true", help="leave Storm out, and show the stages")
    options = parser.parse_args()
    print_row(
        "Case",
        "States",
        "Value",
        "Method",
        "Time",
        *(["Stages"] if options.ours else ["Storm", "Ratio", "MB", "Storm"]),
    )
    print_row("---", "--:", "--:", "---", *["--:"] * (2 if options.ours else 5))
    ratios = [compare(name, case, options) for name, case in CASES.items() if options.only in name]
    if ratios and not options.ours:
        print_row("**mean**", "", "", "", "", "", f"**{geometric_mean(ratios):.2f}**", "", "")


if __name__ == "__main__":
    main()
