"""The parsers of PRISM's expressions and properties."""
