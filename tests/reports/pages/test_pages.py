"""Pages in a real browser."""

import os
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

HOSTILE = ["<script>document.title='x'</script>", "<img src=missing.png>", "=1+1", "$x^{$", "O'Connor &amp; Müller"]


@pytest.mark.slow
def test_a_report_in_a_browser(lagrec, small):
    browser_path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser_path is None and not os.environ.get("LAGREC_NEEDS_BROWSER"):
        pytest.skip("install Chromium or Chrome to run the browser test")
    pd.DataFrame(small.actions, columns=HOSTILE).rename_axis("id").to_csv("votes.csv")
    pd.DataFrame(small.contexts, columns=HOSTILE).rename_axis("id").to_csv("context.csv")
    run = lagrec(
        "fit",
        "votes.csv",
        "--context",
        "context.csv",
        "--steps",
        1,
        "--step-size",
        1,
        "--penalty",
        0.002,
        "--ridge",
        0.003,
    )
    with sync_playwright() as driver:
        page, requests = driver.chromium.launch(executable_path=browser_path).new_page(offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((run.out / "report.html").as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator(".answer").bounding_box()["y"] < 200
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
        assert all(name in page.inner_text("main") for name in HOSTILE) and page.title().endswith("lagrec")
        assert [url for url in requests if not url.startswith("data:")] == [page.url] and not page.locator(
            "script"
        ).count()
