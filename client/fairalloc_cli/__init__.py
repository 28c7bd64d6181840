"""The fairalloc command: files in, tables out, by way of the SDK."""
