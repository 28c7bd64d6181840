"""What the command works out by itself about instances and allocations."""
