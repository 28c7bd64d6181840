"""Judging an allocation, whoever made it."""
