"""Deciding, before the time and the memory are spent, whether a call may go ahead."""
