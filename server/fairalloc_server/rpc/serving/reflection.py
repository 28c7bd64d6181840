"""gRPC's reflection service, under both of its names."""

import grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2

# The library has only v1alpha, whose messages are those of v1 under another package name.
_NAMES = ("grpc.reflection.v1.ServerReflection", reflection.SERVICE_NAME)


def add_reflection(server: grpc.Server, services: list[str]) -> None:
    # v1 is not listed: clients ask for the descriptor of each listed service, and it has none here.
    servicer = reflection.ReflectionServicer([*services, reflection.SERVICE_NAME])
    methods = {
        "ServerReflectionInfo": grpc.stream_stream_rpc_method_handler(
            servicer.ServerReflectionInfo,
            reflection_pb2.ServerReflectionRequest.FromString,
            reflection_pb2.ServerReflectionResponse.SerializeToString,
        )
    }
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler(name, methods) for name in _NAMES]
    )
