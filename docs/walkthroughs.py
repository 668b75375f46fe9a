"""Follow the walkthroughs and keep their pictures: `python -m docs.walkthroughs`."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from tests.audit.browser import chromium, resize
from tests.manual import copy_samples, follow, words_of

DOCS = Path(__file__).resolve().parent


def eventspec(*arguments):
    command = [sys.executable, "-B", "-m", "eventspec", *arguments]
    return subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8").stdout


def photograph_the_audit():
    command = "validate exports/archive/2026-* --model contract:Task --output html"
    Path("audit.html").write_text(eventspec(*words_of(command)), "utf-8")
    with chromium() as browser:
        resize(browser, 1100, 800)
        browser.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
        browser.get(Path("audit.html").resolve().as_uri())
        # The footer names a version, which would date the picture.
        above_footer = browser.execute_script("return document.querySelector('footer').offsetTop")
        resize(browser, 1100, above_footer)
        browser.save_screenshot("audit.png")


def main():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        copy_samples(Path(folder))
        for name in ("rig", "spikes", "eeg"):
            follow(DOCS / f"{name}.md", {}, eventspec)
        photograph_the_audit()
        for name in ("audit.png", "spikes.png", "eeg.png"):
            shutil.copy(name, DOCS)


if __name__ == "__main__":
    main()
