"""What it takes to read a kept solution, beside solving it, and how well the dry run knows its
size.

A read is a whole `study.solution` and one value, in a process that remembers no domain or equation.
Each time is the least of three.
"""

import study
from benchmarks.support.measuring import fastest, scratch
from study.numerics.core.memory import forget_everything
from study.text import size, table

SWEEPS = {
    "hemker": ({"problem": "hemker", "Re": 1000, "tolerance": 1e-8}, (4, 1)),
    "glazing": ({"problem": "glazing", "tolerance": 1e-8}, (0, 0.5)),
    "torsion": ({"problem": "torsion", "domain": "l-shape", "tolerance": 1e-8}, (-0.5, -0.5)),
    "disc": ({"problem": "poisson-disc", "N": 30, "delta": 8}, (3, 3)),
}


def main():
    rows = []
    for name, (sweep, point) in SWEEPS.items():
        with scratch() as folder:
            document, store = {"sweep": {name: sweep | {"keep": "solution"}}}, folder / "s.zarr"
            planned = study.run(document, store, dry_run=True).solution_bytes
            study.run(document, store, workers=1, progress=False, dashboard=False)
            stored = sum(file.stat().st_size for file in store.glob("*/kept_solution/*/*"))

            def read(store=store, point=point):
                forget_everything()
                return study.solution(store)(*point)

            u = study.solution(store)
            times = f"{u.seconds:.2f}", f"{fastest(read, 3):.3f}"
            rows.append((name, u.patches, *times, size(stored), size(planned)))
    print(table(("sweep", "patches", "solve, s", "read, s", "size", "dry run"), rows))
