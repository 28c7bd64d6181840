"""The gRPC server, and what surrounds every call: tokens, logs, metrics and health."""
