"""A trace's tasks, run again by a scheduler that asks the service what to launch."""
