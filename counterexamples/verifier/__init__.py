"""Checks of counterexamples that call none of the engines, products and solvers which found them.

They take the claim as it is stated: the model, the states in which each atom holds, the rewards and the threshold. They
share the graph algorithms of `base/graphs` with the search. They share its translation to a deterministic automaton in
two cases: for a property that is given as an automaton, and where a path ends while more is left of the formula than
one G, W or R over conditions on states, with an open window. A fault in that translation could then go unnoticed.
"""
