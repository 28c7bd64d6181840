"""Core values to messages."""
