"""Messages to core values. All input is checked here, once."""
