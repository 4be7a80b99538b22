"""The rates that `study rates` gives in float64 alone, against those that it gives when the same
solves in 256 bits show where rounding takes over."""

import tempfile
from pathlib import Path

import study

SOLUTIONS = {"pole": "1/(1.3 + x)", "wave": "cos(11*x) + x", "rough": "abs(x - 0.58)^6.5"}
AXES = {
    "method": ["collocation", "least-squares"],
    "basis": ["sine", "stable"],
    "precision": [53, 256],
    "N": list(range(5, 42, 3)),
    "delta": [0.3, 1, 4, 12],
}


def main():
    document = {
        "domain": {"line": {"box": [[0, 1]]}},
        "problem": {name: {"domain": "line", "exact": u} for name, u in SOLUTIONS.items()},
        "sweep": {name: {"problem": name} | AXES for name in SOLUTIONS},
    }
    with tempfile.TemporaryDirectory() as folder:
        store = study.run(document, Path(folder, "floors.zarr"), progress=False)
        measured = [row for row in study.rates(store) if row["precision"] == 53]
        pairs = list(zip(measured, study.rates(store, precision=53), strict=True))
    floors = sum(bool(a["rounding_N"]) == bool(b["rounding_N"]) for a, b in pairs)
    rates = sum(
        a["model"] == b["model"] and abs(b["rate"] / a["rate"] - 1) < 0.15 for a, b in pairs
    )
    print(f"Of {len(pairs)} curves, {floors} agree on whether there is a floor,")
    print(f"and {rates} on the model and, within 15 %, on the rate.")
