"""Statistics of a run, and their views."""

from .summary import Summary

__all__ = ["Summary"]
