"""Rewards of both signs, as reductions to the solvers for rewards that are not negative."""
