from pathlib import Path

import pytest
from distributed import Client, Security


def assert_private(driver, key_folder):
    """Everything listens on loopback, and the scheduler talks only to who has this run's keys."""
    processes = [driver, *driver.children(recursive=True)]
    sockets = [c.laddr for p in processes for c in p.net_connections() if c.status == "LISTEN"]
    assert {address.ip for address in sockets} == {"127.0.0.1"}
    assert [path.stat().st_mode & 0o077 for path in (key_folder, *key_folder.glob("*.pem"))] == [
        0
    ] * 3


def assert_refuses_strangers(address, key_folder):
    certificate, key = str(key_folder / "certificate.pem"), str(key_folder / "key.pem")
    own = Security(tls_ca_file=certificate, tls_client_cert=certificate, tls_client_key=key)
    with Client(address, security=own, set_as_default=False) as client:
        assert client.scheduler_info()["address"] == address
    other = Security.temporary()
    other.tls_ca_file = certificate
    for target, security in ((address.replace("tls:", "tcp:"), None), (address, other)):
        with pytest.raises(OSError):
            Client(target, security=security, timeout=2, set_as_default=False)


def address_and_keys(worker):
    arguments = worker.cmdline()
    address = next(argument for argument in arguments if argument.startswith("tls://"))
    return address, Path(arguments[arguments.index("--tls-key") + 1]).parent
