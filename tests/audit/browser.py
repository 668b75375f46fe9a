"""A real Chromium that talks to nobody."""

import os
import shutil
from contextlib import contextmanager
from tempfile import TemporaryDirectory

import pytest

_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run"),
    *("--disable-quic", "--disable-background-networking", "--disable-component-update"),
    *("--disable-sync", "--disable-domain-reliability", "--disable-breakpad", "--no-pings"),
    *("--metrics-recording-only", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"),
]


@contextmanager
def chromium():
    """Yield Selenium's driver. Without one, skip, unless EVENTSPEC_BROWSER says `required`."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    program = shutil.which("chromedriver")
    if os.environ.get("EVENTSPEC_BROWSER") == "required":
        assert browser, "chromium is not on the PATH"
        assert program, "chromedriver is not on the PATH"
    elif not (browser and program and pytest.importorskip("selenium")):
        pytest.skip("needs chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium has no sandbox for root.
    with (
        TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("SE_OFFLINE", "true")
        patch.setenv("SE_AVOID_STATS", "true")
        patch.setenv("no_proxy", "localhost,127.0.0.1")
        for flag in (*_FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * is_root):
            options.add_argument(flag)
        with webdriver.Chrome(options, webdriver.ChromeService(program)) as driver:
            yield driver


def resize(driver, width, height):
    """Set the viewport, which may be narrower than a window can be."""
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
