import os

if "PYTEST_XDIST_WORKER" in os.environ:
    # The test processes already fill the cores.
    os.environ.setdefault("OMP_NUM_THREADS", "1")

import gc
import socket
import sys
import time

import pytest
from hypothesis import HealthCheck, settings

# Many tests start a process, and each would otherwise compile the package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# With so many libraries loaded, looking for garbage at the usual pace is slow.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path):
    """Give each test its own folder and cache, and no network beyond loopback."""
    import curl_cffi

    monkeypatch.setenv("CALENDAR_EFFECTS_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    connect = socket.socket.connect

    def loopback_only(self, address):
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "::1", "localhost"):
            raise AssertionError(f"a test tried to reach {address}")
        return connect(self, address)

    def no_libcurl(*args, **kwargs):
        raise AssertionError("a test tried to reach the network through libcurl")

    monkeypatch.setattr(socket.socket, "connect", loopback_only)
    monkeypatch.setattr(curl_cffi.Curl, "perform", no_libcurl)


@pytest.fixture(params=["America/Los_Angeles", "Pacific/Kiritimati"])
def far_time_zone(request):
    """Run the test with the machine's clock far to the west, and far to the east."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()


@pytest.fixture
def stand_in(monkeypatch, tmp_path):
    """A Yahoo with no prices yet, in the place of the real one, and no waiting between requests."""
    import requests
    import yfinance
    from yfinance.data import YfData

    from calendar_effects.yahoo import download as client, download as connection
    from tests.calendar_effects.yahoo.fake_yahoo import FakeYahoo

    fake, session = FakeYahoo(), requests.Session()
    session.trust_env = False
    session.mount("https://", fake)
    yfinance.set_tz_cache_location(str(tmp_path / "yfinance"))
    # yfinance keeps the symbols' time zones, and a count of its searches for them, for good.
    monkeypatch.setattr(yfinance.cache._TzCacheManager, "_tz_cache", None)
    monkeypatch.setattr(yfinance.base, "_tz_info_fetch_ctr", 0)
    YfData(session=session)
    monkeypatch.setattr(client, "RATE_LIMIT_PAUSES", (0.05, 0.05, 0.05))
    monkeypatch.setattr(client, "FAILURE_PAUSES", (0, 0))
    monkeypatch.setattr(connection, "SHORTEST_GAP", 0)
    return fake
