"""Fairness over time: a simulated scheduler calls the server on every tick, and obeys it."""
