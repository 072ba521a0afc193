"""Looking up the syntactic class of a formula in negation normal form."""

from __future__ import annotations

from ._hierarchy import FormulaClass
from .formula import Formula


class Classes:
    """The class of each formula that is asked for."""

    def __getitem__(self, formula: Formula) -> FormulaClass:
        return formula._class
