"""The keys of one run. Only who holds them can reach its scheduler and workers."""

import os
from pathlib import Path
from typing import Any


class Keys:
    """One self-signed certificate is both the authority and everyone's identity."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._certificate, self._key = str(folder / "certificate.pem"), str(folder / "key.pem")

    def create(self) -> Any:
        """Write the files into the folder, which must be private, and return Dask's Security."""
        from distributed import Security

        fresh = Security.temporary()
        for path, text in (
            (self._certificate, fresh.tls_ca_file),
            (self._key, fresh.tls_worker_key),
        ):
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(text)
        roles = ("client", "scheduler", "worker")
        return Security(
            require_encryption=True,
            tls_ca_file=self._certificate,
            **{f"tls_{role}_cert": self._certificate for role in roles},
            **{f"tls_{role}_key": self._key for role in roles},
        )

    def worker_arguments(self) -> list[str]:
        return [
            *("--protocol", "tls", "--tls-ca-file", self._certificate),
            *("--tls-cert", self._certificate, "--tls-key", self._key),
        ]
