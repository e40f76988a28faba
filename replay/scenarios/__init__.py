"""Scenario files: the built-in ones, and the reader of any."""

from replay.scenarios.file import built_in, load_study

__all__ = ["built_in", "load_study"]
