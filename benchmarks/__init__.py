"""Measurements of the real server over loopback. They print figures, and are no tests."""
