"""How nature resolves intervals: its reply to given values, and the games that a lower end of 0 leads to."""
