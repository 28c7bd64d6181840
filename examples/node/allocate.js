// Calls fairalloc from Node.js: `npm install`, then `node allocate.js HOST:PORT`.
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const contract = loader.loadSync("fairalloc/v1/service.proto", {
  includeDirs: [`${__dirname}/../../protos`],
  keepCase: true,
});
const { AllocationService } = grpc.loadPackageDefinition(contract).fairalloc.v1;
const client = new AllocationService(process.argv[2], grpc.credentials.createInsecure(), {
  // Give up on a hung server after 15 s, however far off the deadline is.
  "grpc.keepalive_time_ms": 10_000,
  "grpc.keepalive_timeout_ms": 5_000,
});

const request = {
  instance: {
    capacity: { cpu: 9, memory: 18 },
    agents: [
      { name: "a", demand: { cpu: 1, memory: 4 } },
      { name: "b", demand: { cpu: 3, memory: 1 } },
    ],
  },
  policy: { mechanism: "MECHANISM_DRF" },
};

// The release of the proto files, so that no answer has an enum value that they lack.
const headers = new grpc.Metadata();
headers.set("fairalloc-release", "0.3");

client.Allocate(request, headers, { deadline: Date.now() + 10_000 }, (error, response) => {
  if (error) throw error;
  for (const grant of response.allocation.grants) console.log(grant.agent, grant.tasks.toFixed(2));
});
