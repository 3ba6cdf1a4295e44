"""Simulate and analyse impulsive population models.

Start with `preset`, `load` or `parse`, which give a `Model`. The first call starts a private
server; `connect` uses a shared one.
"""

from ._attractors import Attractor, Basins, Diagram, Spectrum
from ._batch import Batch
from ._connection import Connection, connect, load, parse, preset, presets
from ._continuation import Bifurcation, Branch, Coexistence, Continuation, Curve, End
from ._draws import Draws
from ._errors import ComputationError, Error, InputError, Problem, ResultWarning, ServerError
from ._fit import Fit
from ._model import Model
from ._optimum import Action, Constraint, Optimum, Plan
from ._orbits import Orbit, ReturnMap
from ._phase_plane import Equilibrium
from ._prediction import Band, Prediction
from ._sweep import Evaluation, Sweep
from ._threshold import Critical, Evidence, Threshold
from ._trajectory import Pulse, Pulses, Slide, Trajectory
from ._uncertainty import Uncertainty

__version__ = "0.1.0"

__all__ = [
    "Action",
    "Attractor",
    "Band",
    "Basins",
    "Batch",
    "Bifurcation",
    "Branch",
    "Coexistence",
    "ComputationError",
    "Connection",
    "Constraint",
    "Continuation",
    "Critical",
    "Curve",
    "Diagram",
    "Draws",
    "End",
    "Equilibrium",
    "Error",
    "Evaluation",
    "Evidence",
    "Fit",
    "InputError",
    "Model",
    "Optimum",
    "Orbit",
    "Plan",
    "Prediction",
    "Problem",
    "Pulse",
    "Pulses",
    "ResultWarning",
    "ReturnMap",
    "ServerError",
    "Slide",
    "Spectrum",
    "Sweep",
    "Threshold",
    "Trajectory",
    "Uncertainty",
    "connect",
    "load",
    "parse",
    "preset",
    "presets",
]
