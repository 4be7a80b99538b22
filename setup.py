"""Compiles study/numerics/compiled. All else about the package is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

extensions = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [str(path)],
        # C's own complex product looks for infinities, and takes several times as long.
        define_macros=[("CYTHON_CCOMPLEX", "0")],
        # No flag names a processor, so one build serves all the nodes of a cluster.
        extra_compile_args=["-O3", "-g0", "-w", "-fno-math-errno", "-ffp-contract=off"],
    )
    for path in sorted(Path("study/numerics/compiled").glob("[a-z]*.py"))
]
directives = {
    "boundscheck": bool(os.environ.get("STUDY_CHECK_INDICES")),
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "infer_types": True,
}
setup(
    ext_modules=cythonize(extensions, build_dir="build/c", compiler_directives=directives),
    options={
        "build_ext": {"parallel": len(extensions)},
        # An editable install puts the checkout on the path. With setuptools' default import hook,
        # a folder named "study" beside a user's script would hide the package.
        "editable_wheel": {"mode": "compat"},
    },
)
