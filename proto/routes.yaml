# The HTTP route of each RPC. They are kept out of the protos so that stubs need no other imports.
type: google.api.Service
config_version: 3
http:
  rules:
    - selector: pestpulse.v1.ModelService.ListPresets
      get: /v1/presets
    - selector: pestpulse.v1.ModelService.ValidateModel
      post: /v1/validate
      body: "*"
    - selector: pestpulse.v1.ModelService.WriteModel
      post: /v1/write
      body: "*"
    - selector: pestpulse.v1.SimulationService.Simulate
      post: /v1/simulate
      body: "*"
    - selector: pestpulse.v1.AnalysisService.Threshold
      post: /v1/threshold
      body: "*"
    - selector: pestpulse.v1.AnalysisService.Critical
      post: /v1/critical
      body: "*"
    - selector: pestpulse.v1.AnalysisService.Sweep
      post: /v1/sweep
      body: "*"
    - selector: pestpulse.v1.AnalysisService.Orbit
      post: /v1/orbit
      body: "*"
    - selector: pestpulse.v1.AnalysisService.ReturnMap
      post: /v1/return-map
      body: "*"
    - selector: pestpulse.v1.AnalysisService.Equilibria
      post: /v1/equilibria
      body: "*"
    - selector: pestpulse.v1.AnalysisService.PhasePlane
      post: /v1/phase-plane
      body: "*"
    - selector: pestpulse.v1.OptimizationService.Optimize
      post: /v1/optimize
      body: "*"
    - selector: pestpulse.v1.BifurcationService.Continuation
      post: /v1/continuation
      body: "*"
    - selector: pestpulse.v1.BifurcationService.Curve
      post: /v1/curve
      body: "*"
    - selector: pestpulse.v1.BifurcationService.Diagram
      post: /v1/diagram
      body: "*"
    - selector: pestpulse.v1.BifurcationService.Basins
      post: /v1/basins
      body: "*"
    - selector: pestpulse.v1.BifurcationService.MatchAttractors
      post: /v1/match-attractors
      body: "*"
    - selector: pestpulse.v1.BifurcationService.Lyapunov
      post: /v1/lyapunov
      body: "*"
    - selector: pestpulse.v1.InferenceService.Fit
      post: /v1/fit
      body: "*"
    - selector: pestpulse.v1.InferenceService.Draw
      post: /v1/draw
      body: "*"
    - selector: pestpulse.v1.InferenceService.Predict
      post: /v1/predict
      body: "*"
    - selector: pestpulse.v1.InferenceService.Uncertainty
      post: /v1/uncertainty
      body: "*"
