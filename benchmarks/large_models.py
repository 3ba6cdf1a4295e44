"""Models that are built in a loop, as text."""

import json
import math


def chain(stages: int) -> str:
    """A pest whose development is a chain of stages, with a predator of the young ones."""
    rates, source = {"a": f"g*{stages}*l{stages} - 0.5*a", "y": "-0.5*y"}, "b*a*exp(-a/K)"
    for k in range(1, stages + 1):
        rates[f"l{k}"], source = f"{source} - (g*{stages} + m + c*y)*l{k}", f"g*{stages}*l{k}"
    return json.dumps(
        {
            "parameters": {"b": 3, "K": 100, "g": 1, "m": 0.1, "c": 0.5, "u": 2, "T": 2},
            "states": dict.fromkeys(rates, 1),
            "pests": [name for name in rates if name != "y"],
            "rates": rates,
            "pulses": [{"every": "T", "set": {"a": "0.5*a", "y": "y + u"}}],
        }
    )


def ring(patches: int) -> str:
    """A pest and an enemy in each of some unequal patches. Both move to the patches beside theirs."""
    rates: dict[str, str] = {}
    jumps: dict[str, str] = {}
    for k in range(patches):
        x, y = f"x{k}", f"y{k}"
        pests, enemies = (f"({s}{(k + 1) % patches} + {s}{(k - 1) % patches} - 2*{s}{k})" for s in "xy")
        rates[x] = f"{x}*(r*{1 + 0.2 * math.sin(k * k)} - {x}/K - a*{y}) + m*{pests}"
        rates[y] = f"{y}*(c*{x} - d) + n*{enemies}"
        jumps |= {x: f"0.7*{x}", y: f"{y} + u"}
    return json.dumps(
        {
            "parameters": {"r": 1, "K": 3, "a": 0.5, "c": 0.1, "d": 0.5, "m": 0.1, "n": 0.2, "u": 0.5, "T": 2},
            "states": dict.fromkeys(rates, 1),
            "pests": [f"x{k}" for k in range(patches)],
            "rates": rates,
            "pulses": [{"every": "T", "set": jumps}],
        }
    )
