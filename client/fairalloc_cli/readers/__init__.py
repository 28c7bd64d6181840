"""From files, as people save them, to values of the SDK."""
