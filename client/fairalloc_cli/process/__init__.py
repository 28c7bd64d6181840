"""The process itself: its memory, its streams and the extras that are installed."""
