"""The resident size of a process whose solve by `patches` runs into the limit on memory."""

from benchmarks.support.measuring import PEAK_BYTES, in_fresh_process
from study.numerics.methods.method import Goal
from study.text import table

_OUTPUTS = {"Q": {"flux": "outer"}, "energy": {"integral": "u_x^2"}, "top": {"max": "u"}}
_FILM = {"type": "robin", "alpha": 8, "value": "160*x"}


def _bent(t):
    """An L with legs of 0.3 by 0.02, shrunk by t."""
    near, far = 0.02 - t, 0.3 - t
    return {"polygon": [[t, t], [far, t], [far, near], [near, near], [near, far], [t, far]]}


# Most of the memory goes to the patches in the first, and to the factors in the others.
PROBLEMS = {
    "a layer on a curved wall": (
        {"source": "1", "boundary": "0", "velocity": [1, 0], "diffusion": 1e-6},
        {"d": {"polar": 1}},
    ),
    "a curved front": (
        {"exact": "atan(300*(hypot(x + 0.05, y + 0.05) - 0.7))"},
        {"d": {"box": [[0, 1], [0, 1]]}},
    ),
    "a bent panel in foil": (
        {"conductivity": 200, "source": "1e5*sin(900*(x + y))", "boundary": _FILM}
        | {"materials": {"core": {"conductivity": 0.004}}},
        {"d": _bent(0), "core": _bent(7e-5)},
    ),
}


def main():
    rows = []
    for name, (problem, domains) in PROBLEMS.items():
        file = {"problem": {"p": problem | {"outputs": _OUTPUTS}}, "domain": domains}
        found = in_fresh_process(
            f"import json, study; u = study.solve('p', file={file!r}, domain='d', "
            "method='patches', tolerance=1e-10); "
            f"print(json.dumps([u.patches, {PEAK_BYTES} / 1e9, u.shortfall]))"
        )
        rows.append((name, *found))
    print(table(("", "patches", f"peak GB, of {Goal().bytes / 1e9:g}", "shortfall"), rows))
