"""Every benchmark behind docs/performance.md, one after another, in the order of that page.

    python benchmarks/run_all.py [NAME ...]

Each script says where it looks for its models, and can be run alone with other folders.
"""

import argparse
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
COMPARED = "tableau,separated,disjoint,compositional,safra,delta2,spot:buchi,spot:unambiguous,spot:rabin"
COMPARISON = f"compare --random 200 --seed 1 --atoms a,b --size 14 --model examples/coins.pm -C {COMPARED}"
RUNS = {
    "ltl": "against_storm.py --scaling",
    "cyclic": "cyclic.py",
    "long-run": "long_run.py",
    "methods": "methods.py",
    "rewards": "rewards.py",
    "multi": "multi.py",
    "intervals": "intervals.py",
    "continuous": "continuous.py",
    "steps": "steps.py --scale 0.1",
    "components": "end_components.py",
    "reading": "reading.py --runs 5 --umbi",
    "valuations": "parametric.py",
    "deadlines": "deadlines.py",
    "costs": "costs.py",
    "symbolic": "symbolic.py",
    "sizes": "automaton_sizes.py",
    "formulas": "hard_formulas.py",
    "constructions": f"-m almostsure {COMPARISON}",
    "engines": "engines.py --seconds 10",
    "guessing": "engines.py --mdp --seconds 10",
    "paths": "counterexample_paths.py",
    "recurrent": "counterexample_recurrent.py",
    "searches": "progress.py",
    "stopping": "limits.py",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(RUNS))
    names = parser.parse_args().names or list(RUNS)
    if unknown := [name for name in names if name not in RUNS]:
        parser.error(f"there is no benchmark {unknown[0]}; choose from {', '.join(RUNS)}")
    failed = []
    for name in names:
        print(f"\n## {name}\n", flush=True)
        words = [str(FOLDER / word) if word.endswith(".py") else word for word in RUNS[name].split()]
        if subprocess.run([sys.executable, *words], cwd=FOLDER.parent).returncode:
            failed.append(name)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
