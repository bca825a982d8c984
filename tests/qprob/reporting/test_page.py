"""The HTML report, as a browser shows it."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from command import EXAMPLES, TRICKY_LABELS, succeed, write_tricky_spec

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)

# The page forbids scripts of its own, so it is examined from a frame around it.
FRAME = """<output></output><iframe src="report.html" width="1000" height="800" onload="
  const page = this.contentDocument;
  const texts = selector => [...page.querySelectorAll(selector)].map(node => node.textContent);
  document.querySelector('output').textContent = JSON.stringify({
    title: page.title,
    headings: texts('h2'),
    cells: texts('td'),
    diagram: texts('pre').join(),
    markup: texts('b, script'),
    pictures: [...page.images].map(image => image.naturalWidth > 0),
    fetched: this.contentWindow.performance.getEntriesByType('resource').length,
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  })"></iframe>"""


def seen_in_browser(folder):
    (folder / "frame.html").write_text(FRAME)
    command = [
        BROWSER,
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        f"--user-data-dir={folder / 'profile'}",
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        "--dump-dom",
        (folder / "frame.html").as_uri(),
    ]
    buses = dict.fromkeys(["DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"], "disabled:")
    done = subprocess.run(
        command,
        capture_output=True,
        encoding="utf-8",
        env=os.environ | buses,
        timeout=300,
        check=True,
    )
    return json.loads(html.unescape(re.search("<output>(.*)</output>", done.stdout)[1]))


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="needs Chromium on the PATH")
def test_a_browser_shows_the_whole_page_with_labels_as_text(tmp_path):
    spec = write_tricky_spec(tmp_path)
    succeed("report", spec, "--method", "amplified", "--output", tmp_path / "report.html")
    page = seen_in_browser(tmp_path)
    assert page["title"] == "labels.csv"
    assert len(page["headings"]) == 6
    assert {"logical qubits", "Toffolis", "error budget"} <= set(page["cells"])
    assert page["pictures"] == [True] * 3
    assert set(TRICKY_LABELS) <= set(page["cells"])
    assert {"direct on willow", "sequential on willow", "amplified on weber"} <= set(page["cells"])
    assert "Amplify x1" in page["diagram"] and "Reflect" in page["diagram"]
    assert (page["markup"], page["fetched"], page["overflows"]) == ([], 0, False)


@pytest.mark.slow
def test_sequential_is_not_compared_for_many_classes(tmp_path):
    spec, page = tmp_path / "many.json", tmp_path / "many.html"
    spec.write_text(str(list(range(101, 166))))
    succeed("report", spec, "--output", page, "--effort", "fast")
    assert "sequential on willow: not compared, since 65 classes" in page.read_text("utf-8")


@pytest.mark.slow
def test_a_circuit_that_is_too_large_to_run_or_to_compare_still_gets_its_page(tmp_path):
    spec = tmp_path / "wide.toml"
    spec.write_text(
        f"size = {2**40}\n[classes]\nboundaries = [{2**39}]\n[distribution]\nweights = [1, 3]\n"
    )
    succeed("report", spec, "--method", "amplified", "--output", tmp_path / "wide.html")
    page = (tmp_path / "wide.html").read_text("utf-8")
    assert "The circuit was not run" in page
    assert re.search("on rainbow: [^<]*qubits", page)


def test_a_saved_program_gets_a_page(tmp_path):
    saved, page = tmp_path / "saved.qprob", tmp_path / "saved.html"
    succeed("compile", EXAMPLES / "weather.csv", "--device", "rainbow", "--output", saved)
    succeed("report", saved, "--output", page, "--no-compare", "--noisy")
    text = page.read_text("utf-8")
    assert "under the calibrated noise" in text and "rainbow" in text and "weber" not in text


@pytest.mark.slow
@pytest.mark.parametrize(("method", "drawn"), [("direct", False), ("amplified", True)])
def test_the_stages_are_drawn_only_if_they_differ(tmp_path, method, drawn):
    spec, page = tmp_path / "four.json", tmp_path / "four.html"
    spec.write_text("[1, 2, 3, 9]")
    succeed("report", spec, "--method", method, "--output", page, "--no-compare")
    assert ("Gates by stage" in page.read_text("utf-8")) == drawn
