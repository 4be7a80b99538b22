"""python -m benchmarks [NAME]...: each benchmark in a fresh process, on one BLAS thread."""

import os
import subprocess
import sys

NAMES = (
    "cell",
    "sweeps",
    "scale",
    "fleet",
    "startup",
    "lebesgue",
    "elements",
    "flows",
    "tuning",
    "classes",
    "accuracy",
    "rounding",
    "estimates",
    "rough",
    "engineering",
    "aerofoils",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"There is no benchmark {unknown.pop()}. Choose from: {', '.join(NAMES)}.")
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name} ==", flush=True)
    command = [sys.executable, "-c", f"from benchmarks.{name} import main; main()"]
    subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, check=True)
