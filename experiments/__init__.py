"""Comparisons of constructions and sweeps over constants, in local processes or on a cluster, and simulation."""

from typing import TYPE_CHECKING

from ..base.exports import lazy_exports

if TYPE_CHECKING:
    from ..automata.external.tool import Tool
    from .comparison.compare import compare
    from .comparison.formulas import FORMULA_FAMILIES, formula_family, random_formulas
    from .comparison.result import Comparison, Disagreement, Row
    from .simulation.result import SimulatedPath, Simulation
    from .simulation.simulate import simulate
    from .sweeps.sweep import Sweep, SweepPoint, sweep

__all__ = [
    "FORMULA_FAMILIES",
    "Comparison",
    "Disagreement",
    "Row",
    "SimulatedPath",
    "Simulation",
    "Sweep",
    "SweepPoint",
    "Tool",
    "compare",
    "formula_family",
    "random_formulas",
    "simulate",
    "sweep",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        ".comparison.compare": ["compare"],
        ".comparison.formulas": ["FORMULA_FAMILIES", "formula_family", "random_formulas"],
        ".comparison.result": ["Comparison", "Disagreement", "Row"],
        "..automata.external.tool": ["Tool"],
        ".simulation.result": ["SimulatedPath", "Simulation"],
        ".simulation.simulate": ["simulate"],
        ".sweeps.sweep": ["Sweep", "SweepPoint", "sweep"],
    },
)
