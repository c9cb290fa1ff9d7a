"""Headless Chromium, for the measure of pages and for their tests."""

import os
import shutil
from pathlib import Path

from selenium import webdriver

NEEDS = "needs chromium and chromedriver on PATH"
_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)


def start_browser(profile: Path, width: int, height: int) -> webdriver.Chrome | None:
    """`None` if it is not installed."""
    binary, driver = next(filter(None, map(shutil.which, _NAMES)), None), shutil.which("chromedriver")
    if not binary or not driver:
        return None
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (*_FLAGS.split(), f"--window-size={width},{height}", f"--user-data-dir={profile}"):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root without it
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))
