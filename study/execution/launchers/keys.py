"""The keys of one run. Only who holds them can reach its scheduler and workers."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

# A certificate is valid from this long ago, since a node's clock may be behind the driver's.
_BACKDATED = timedelta(days=1)


def _self_signed() -> tuple[bytes, bytes]:
    """A certificate and its key. Dask's own are valid only from this very second."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "deltastudy")])
    serial, times = x509.random_serial_number(), (now - _BACKDATED, now + timedelta(days=730))
    certificate = x509.CertificateBuilder(name, name, key.public_key(), serial, *times)
    pem = serialization.Encoding.PEM
    return (
        certificate.sign(key, hashes.SHA256()).public_bytes(pem),
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
    )


class Keys:
    """One self-signed certificate is both the authority and everyone's identity."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._certificate, self._key = str(folder / "certificate.pem"), str(folder / "key.pem")

    def create(self) -> Any:
        """Write the files into the folder, which must be private, and return Dask's Security."""
        from distributed import Security

        for path, text in zip((self._certificate, self._key), _self_signed(), strict=True):
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                file.write(text)
        roles = ("client", "scheduler", "worker")
        return Security(
            require_encryption=True,
            tls_ca_file=self._certificate,
            **{f"tls_{role}_cert": self._certificate for role in roles},
            **{f"tls_{role}_key": self._key for role in roles},
        )

    def worker_arguments(self) -> list[str]:
        """The options that give these keys to `dask worker`."""
        return [
            *("--protocol", "tls", "--tls-ca-file", self._certificate),
            *("--tls-cert", self._certificate, "--tls-key", self._key),
        ]
