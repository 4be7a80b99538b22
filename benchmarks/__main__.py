"""python -m benchmarks [NAME]...: each benchmark in a fresh process, on one BLAS thread."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
# Each module of these folders is a benchmark, with a function `main`.
MODULES = {
    path.stem: f"benchmarks.{folder}.{path.stem}"
    for folder in ("speed", "errors", "unsteady")
    for path in sorted((HERE / folder).glob("[a-z]*.py"))
}

if unknown := set(sys.argv[1:]) - set(MODULES):
    sys.exit(f"There is no benchmark {unknown.pop()}. Choose from: {', '.join(MODULES)}.")
for name in sys.argv[1:] or MODULES:
    print(f"\n== {name} ==", flush=True)
    command = [sys.executable, "-c", f"from {MODULES[name]} import main; main()"]
    subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, check=True)
