import shutil

import pytest
from support.ids import ONE_OF_EACH

from maintenv.evaluation import compare
from maintenv.evaluation.reports.policy_map import PolicyMap

SITE = "maintenv/SignalSite-v0"
ODD_NAME = "_<script>document.title='x'</script> $\\frac$ & {{ 7*7 }}"
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]


def test_a_policy_map_shows_the_agents_action_and_the_best_one():
    comparison = compare(SITE, ["h1"], episodes=2, baselines=False)
    policy = PolicyMap(comparison.adapters["h1"], comparison.planner, 0)
    yellow = (0, 1, slice(1, 6))
    assert policy.chosen[yellow].tolist() == [0, 0, 0, 2, -1]
    assert policy.best[yellow].tolist() == [0, 0, 0, 0, -1]
    assert [name for _, name in policy.legend()] == ["wait", "visit with 2 spares"]


@pytest.mark.parametrize("env_id", ONE_OF_EACH)
def test_every_problem_gets_a_whole_report(env_id, tmp_path):
    compare(env_id, ["ppo"], episodes=20, baselines=False).write_report(tmp_path / "report.html")
    # The learning curve, the policy, the timeline and the two maps.
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 7


def test_the_report_in_a_browser(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed, so the report is not tested in a browser")
    from playwright.sync_api import sync_playwright

    report = tmp_path / "report.html"
    compare(SITE, {ODD_NAME: "dqn", "h1": "h1"}, episodes=20, baselines=False).write_report(report)
    errors, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 360, "height": 700})
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 9
        assert page.locator("script").count() == 0
        assert ODD_NAME in page.locator("td").all_inner_texts()
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
