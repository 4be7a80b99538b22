"""Cheap problems whose answers show the values that a cell was solved with."""

import numpy as np

# −k u″ = q on a rod of length w whose ends are at 0, so the middle is at q w² / (8 k).
ROD = {
    "problem": {
        "rod": {
            "domain": "rod",
            "parameters": {"k": 1, "q": 1, "w": 1},
            "diffusion": "k",
            "source": "q",
            "boundary": "0",
            "outputs": {"middle": {"at": ["w/2"]}},
        }
    },
    "domain": {"rod": {"box": [[0, "w"]]}, "twin": {"box": [[0, "w"]]}},
}

# A lagged steel pipe, in SI units. Its loss is `benchmarks.support.responses.pipe_loss`.
PIPE = {
    "problem": {
        "pipe": {
            "domain": "lagging",
            "parameters": {"k": 0.04, "h": 10, "R": 0.1, "hot": 100, "air": 20},
            "conductivity": "k",
            "source": "0",
            "materials": {"steel": {"conductivity": 50}},
            "conditions": {
                "bore": "hot",
                "outer": {"type": "robin", "alpha": "h", "value": "h*air"},
            },
            "outputs": {"loss": {"flux": "bore"}},
        }
    },
    "domain": {
        "lagging": {"polar": "R", "holes": ["bore"]},
        "steel": {"polar": "0.05"},
        "bore": {"polar": "0.04"},
    },
}


def rods(**keys):
    """A sweep file. A key that is None is left out."""
    sweep = {"problem": "rod", "N": 14, "delta": 4} | keys
    return ROD | {"sweep": {"s": {key: v for key, v in sweep.items() if v is not None}}}


def assert_true_middles(data, count):
    """Each of `count` done cells has the closed form's value for its own coordinates."""
    done = data.status == 1
    assert int(done.sum()) == count
    ratio = data.middle / (data.q * data.w**2 / (8 * data.k))
    assert float(np.abs(ratio - 1).where(done, 0).max(skipna=False)) < 1e-4
