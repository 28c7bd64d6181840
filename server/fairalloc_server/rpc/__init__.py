"""The gRPC service: convert, compute, convert."""
