"""Raising shares until resources run out, and rounding the result to whole tasks."""
