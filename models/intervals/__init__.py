"""Models whose probabilities are intervals, within which *nature* picks a distribution anew at every step."""
