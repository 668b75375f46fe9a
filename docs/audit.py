"""Photograph the page of a made-up archive: `python -m docs.audit` writes audit.png."""

import tempfile
from contextlib import chdir
from pathlib import Path

import eventspec
from eventspec.audit.page import page
from eventspec.audit.verdicts import Audit
from tests.audit.archive import Task, write_archive
from tests.audit.browser import chromium, resize


def main():
    picture = Path(__file__).resolve().with_suffix(".png")
    with tempfile.TemporaryDirectory() as folder, chdir(folder), chromium() as browser:
        days = write_archive(Path("archive/m7"), sessions=14)
        reports = eventspec.validate_many(days, model=Task, waivers="archive/m7/waivers.toml")
        Path("audit.html").write_text("".join(page(Audit(reports))))
        resize(browser, 1280, 1105)
        browser.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
        browser.get(Path("audit.html").resolve().as_uri())
        browser.save_screenshot(picture)


if __name__ == "__main__":
    main()
