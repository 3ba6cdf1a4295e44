"""Asks the server at the address given for a threshold, and streams a trajectory, with the generated stubs alone."""

import sys

import grpc
from pestpulse.v1 import analysis_pb2, analysis_pb2_grpc, model_pb2, simulation_pb2, simulation_pb2_grpc

model = model_pb2.Model(preset="seasonal")
with grpc.insecure_channel(sys.argv[1]) as channel:
    threshold = analysis_pb2_grpc.AnalysisServiceStub(channel).Threshold(analysis_pb2.ThresholdRequest(model=model))
    request = simulation_pb2.SimulateRequest(model=model, until=25, step=0.25)
    rows = sum(len(piece.t.values) for piece in simulation_pb2_grpc.SimulationServiceStub(channel).Simulate(request))
print(f"r0 = {threshold.r0:.4f}, {rows} rows")
