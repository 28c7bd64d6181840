"""From values of the SDK to tables, JSON, YAML and CSV."""
