"""JSON and YAML as people save them, and amounts as people write them. All of it is private."""
