"""How soon the page of `emit --target html` answers a click, beside `Program.run`.

A click is timed in headless Chromium until the page is laid out again. It needs chromium and chromedriver.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common.browser import NEEDS, start_browser
from common.questions import observations
from selenium import webdriver

import mmcompile

CLICK = """
const [node, state] = arguments;
const row = document.querySelectorAll(`#network .card[data-node="${node}"] .row`)[state];
const start = performance.now();
row.dispatchEvent(new MouseEvent("click", { bubbles: true }));
while (document.body.classList.contains("busy")) await new Promise((go) => setTimeout(go));
document.getElementById("network").getBoundingClientRect();
return [performance.now() - start, +document.getElementById("status").dataset.log10];
"""


def time_network(name: str, browser: webdriver.Chrome, file: Path, most: int) -> None:
    """The findings of one sampled case are clicked one by one, and then cleared."""
    network, observed, (states,) = observations(name, 1)
    subprocess.run([sys.executable, "-m", "mmcompile", "emit", f"example:{name}", "-o", file], check=True)
    browser.get(file.as_uri())
    numbers = {variable.name: v for v, variable in enumerate(network.variables)}
    program, evidence, clicks, runs = mmcompile.compile(network, observed), {}, [], []
    for own, state in 2 * list(zip(observed, states.tolist()))[:most]:
        if evidence.pop(own, None) is None:
            evidence[own] = network.variables[numbers[own]].states[state]
        milliseconds, log10 = browser.execute_script(CLICK, numbers[own], state)
        start = time.perf_counter()
        expected = program.run(evidence).log10_pe
        runs.append(1e3 * (time.perf_counter() - start))
        clicks.append(milliseconds)
        assert abs(log10 - expected) < 1e-9, (name, log10, expected)
    figures = file.stat().st_size / 1e6, statistics.median(clicks), max(clicks), statistics.median(runs)
    print(f"{name:12}" + "".join(f"{figure:12.2f}" for figure in figures))


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("networks", nargs="*", default=["alarm"], metavar="NETWORK")
    parser.add_argument("--findings", type=int, default=10, help="how many to set and clear")


def run(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        if not (browser := start_browser(Path(folder, "profile"), 1280, 900)):
            sys.exit(f"this {NEEDS}")
        with browser:
            print(f"{'network':12}{'page MB':>12}{'median ms':>12}{'slowest ms':>12}{'run ms':>12}")
            for name in options.networks:
                time_network(name, browser, Path(folder, f"{name}.html"), options.findings)
