import os

import pytest

from tests.support.brokers import any_broker, broker, broker_kind, fleet_id  # noqa: F401
from tests.support.live import ROOT, Onlooker


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    """No login of the person who runs the tests, and children that import this checkout."""
    for name in ("USERNAME", "PASSWORD", "PASSWORD_FILE", "CA_FILE", "CERT_FILE", "KEY_FILE"):
        monkeypatch.delenv(f"DYNATOP_{name}", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)


@pytest.fixture
def onlooker(any_broker, fleet_id):  # noqa: F811
    with Onlooker(any_broker.url, fleet_id) as bus:
        yield bus
