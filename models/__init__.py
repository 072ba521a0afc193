"""Markov chains and MDPs, from and to Python data and files."""

from typing import TYPE_CHECKING

from ..base.exports import lazy_exports

if TYPE_CHECKING:
    from .adapters.networkx_graphs import from_networkx, to_networkx
    from .adapters.scipy_matrices import ModelArrays, to_scipy
    from .adapters.stormpy_models import from_stormpy
    from .adapters.successor_function import chain_from_successors, mdp_from_successors
    from .adapters.uncertain import from_counts, perturb
    from .kind import ModelKind
    from .loading import load, parse_model
    from .model import MDP, ContinuousTimeChain, MarkovChain, Model
    from .saving import save
    from .schedulers.controller import Controller
    from .schedulers.policies import apply_policy
    from .schedulers.policy_table import PolicyTable
    from .schedulers.reading import load_scheduler
    from .schedulers.scheduler import Decision, Scheduler

__all__ = [
    "MDP",
    "ContinuousTimeChain",
    "Controller",
    "Decision",
    "MarkovChain",
    "Model",
    "ModelArrays",
    "ModelKind",
    "PolicyTable",
    "Scheduler",
    "apply_policy",
    "chain_from_successors",
    "from_counts",
    "from_networkx",
    "from_stormpy",
    "load",
    "load_scheduler",
    "mdp_from_successors",
    "parse_model",
    "perturb",
    "save",
    "to_networkx",
    "to_scipy",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        ".adapters.networkx_graphs": ["from_networkx", "to_networkx"],
        ".adapters.scipy_matrices": ["ModelArrays", "to_scipy"],
        ".adapters.stormpy_models": ["from_stormpy"],
        ".adapters.successor_function": ["chain_from_successors", "mdp_from_successors"],
        ".adapters.uncertain": ["from_counts", "perturb"],
        ".kind": ["ModelKind"],
        ".loading": ["load", "parse_model"],
        ".model": ["MDP", "ContinuousTimeChain", "MarkovChain", "Model"],
        ".saving": ["save"],
        ".schedulers.controller": ["Controller"],
        ".schedulers.policies": ["apply_policy"],
        ".schedulers.policy_table": ["PolicyTable"],
        ".schedulers.reading": ["load_scheduler"],
        ".schedulers.scheduler": ["Decision", "Scheduler"],
    },
)
