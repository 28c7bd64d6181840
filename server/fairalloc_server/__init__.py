"""The fairalloc server. Its public surface is the gRPC contract and the command line."""
