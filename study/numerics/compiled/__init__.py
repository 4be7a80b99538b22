"""The loops over points that NumPy cannot do quickly, because their arrays are small.

These modules are Python with C types in their annotations. Cython compiles them when the package is
installed, so nothing is compiled at run time. They check no index: a caller must pass arrays whose
shapes agree. Their division follows C, and gives an infinity where Python would raise.
"""

from importlib.util import find_spec
from pkgutil import iter_modules

_specs = [find_spec(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
if any(spec and str(spec.origin).endswith(".py") for spec in _specs):
    raise ImportError("this copy of deltastudy is not compiled; run `pip install -e .` in it")
