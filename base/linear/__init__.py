"""Sparse linear systems x = Bx + c for a non-negative B. Doubles give guesses, and ball arithmetic gives bounds."""
