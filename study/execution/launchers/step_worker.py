"""`dask worker ADDRESS ...`, listening only on the network that leads to ADDRESS. Only the node
knows its address there, and Dask would listen on all."""

import os
import sys
from urllib.parse import urlsplit

from distributed.utils import get_ip

if __name__ == "__main__":
    host = get_ip(urlsplit(sys.argv[1]).hostname)
    worker = ["-m", "distributed.cli.dask_worker", *sys.argv[1:], "--host", host]
    os.execv(sys.executable, [sys.executable, "-P", *worker])
