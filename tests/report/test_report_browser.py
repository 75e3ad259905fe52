"""Each kind of report in headless Chromium, laid out for a screen and for paper."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
# The report forbids scripts, so a copy is measured: as it is, and then by its print rules at the width of A4.
MEASURE = """<script>
function faults() {
  const box = element => element.getBoundingClientRect();
  const all = (query, root = document) => [...root.querySelectorAll(query)];
  const found = all("table").filter(table => box(table).width > box(table.parentNode).width + 1)
    .map(table => `${table.closest(".sheet").id} is too wide`);
  for (const svg of all("svg")) {
    const frame = box(svg), texts = all("text", svg), name = svg.parentNode.id;
    if (frame.height < 50) found.push(`${name} is not drawn`);
    texts.forEach((text, place) => {
      const a = box(text);
      if (a.left < frame.left - 2 || a.right > frame.right + 2 || a.top < frame.top - 2 || a.bottom > frame.bottom + 2)
        found.push(`${name} cuts off ${text.textContent}`);
      for (const other of texts.slice(0, place)) {
        const b = box(other), across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
        if (across > 2 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 4)
          found.push(`${name} writes ${text.textContent} over ${other.textContent}`);
      }
    });
  }
  return found;
}
onload = () => {
  document.querySelectorAll("details").forEach(details => details.open = true);
  const screen = faults();
  for (const rule of document.styleSheets[0].cssRules) if (rule.media) rule.media.mediaText = "all";
  document.body.style.width = "182mm";
  const figures = document.querySelectorAll("figure svg").length;
  document.body.dataset.measured = JSON.stringify({screen, paper: faults(), figures});
};
</script>"""


@pytest.mark.parametrize("name", ["run", "operator", "odd", "large", "sweep", "simulation"])
def test_the_report_is_legible_and_prints(name, written, tmp_path):
    html = (written(name) / "report.html").read_text(encoding="utf-8")
    copy, pdf = tmp_path / "report.html", tmp_path / "report.pdf"
    copy.write_text(
        html.replace("default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';") + MEASURE, "utf-8"
    )
    actions = ["--window-size=1100,900", "--dump-dom", f"--print-to-pdf={pdf}", "--enable-logging=stderr"]
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}", *actions, copy.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    measured = json.loads(unescape(re.search(r'data-measured="([^"]*)"', shown.stdout)[1]))
    assert measured == {"screen": [], "paper": [], "figures": len(list((written(name) / "figures").iterdir()))}
    assert [line for line in shown.stderr.splitlines() if "CONSOLE" in line] == []
    assert 2 <= len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) <= 20
