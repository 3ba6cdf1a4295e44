// Asks the server at the address given for a threshold, and streams a trajectory.
import { createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";

import { AnalysisService } from "./gen/pestpulse/v1/analysis_pb";
import { SimulationService } from "./gen/pestpulse/v1/simulation_pb";

const transport = createGrpcTransport({ baseUrl: `http://${process.argv[2] ?? "127.0.0.1:50051"}` });
const model = { source: { case: "preset", value: "seasonal" } } as const;

const { r0 } = await createClient(AnalysisService, transport).threshold({ model });
let rows = 0;
for await (const piece of createClient(SimulationService, transport).simulate({ model, until: 25, step: 0.25 })) {
  rows += piece.t?.values.length ?? 0;
}
console.log(`r0 = ${r0.toFixed(4)}, ${rows} rows`);
