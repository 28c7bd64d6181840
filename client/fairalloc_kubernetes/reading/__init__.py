"""From JSON and YAML to objects: one at a time, or whole dumps."""
