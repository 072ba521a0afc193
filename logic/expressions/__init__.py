"""Expressions and properties as syntax trees, into which PRISM and JANI are both read, and what they mean."""
