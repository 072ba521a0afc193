"""Translators that are programs of their own."""
