"""The contract's words for the core's values: enums, names, field paths and refusals."""
