"""Generated gRPC stubs for the PestPulse API."""
