package main

import (
	"context"
	"fmt"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// release is that of the proto files. A newer server sends only the enum values that they have.
const release = "0.3"

// No call has side effects, so gRPC may retry any of them. The timeout covers all the attempts.
const serviceConfig = `{"methodConfig": [{
	"name": [{"service": "fairalloc.v1.AllocationService"}],
	"timeout": "30s",
	"retryPolicy": {
		"retryableStatusCodes": ["UNAVAILABLE"],
		"maxAttempts": 5,
		"initialBackoff": "0.2s",
		"backoffMultiplier": 2,
		"maxBackoff": "2s"
	}
}]}`

// connect opens a channel without TLS, on which every call states its release and is retried.
func connect(address string) (*grpc.ClientConn, error) {
	return grpc.NewClient(address,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultServiceConfig(serviceConfig),
		grpc.WithUnaryInterceptor(stateRelease),
	)
}

func stateRelease(ctx context.Context, method string, request, response any,
	conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	ctx = metadata.AppendToOutgoingContext(ctx, "fairalloc-release", release)
	return invoke(ctx, method, request, response, conn, options...)
}

// explain reads a failure's details. Branch on the reason and the field; the text is for people.
func explain(err error) string {
	failure := status.Convert(err)
	text := failure.Code().String()
	for _, detail := range failure.Details() {
		switch detail := detail.(type) {
		case *errdetails.ErrorInfo:
			text += "\n  reason: " + detail.GetReason()
		case *errdetails.BadRequest:
			for _, violation := range detail.GetFieldViolations() {
				text += "\n  field: " + violation.GetField()
			}
		}
	}
	return fmt.Sprintf("%s\n  message: %s", text, failure.Message())
}
