"""The report in Chromium, against the command line."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.fixture
def open_report(command, tmp_path):
    with sync_playwright() as playwright:
        program = shutil.which("chromium")
        assert program, "install Debian's chromium package"
        page = playwright.chromium.launch(executable_path=program, args=QUIET).new_page(offline=True)
        complaints = []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: request.url.startswith("file:") or complaints.append(request.url))

        def open_report(*arguments):
            command("report", *arguments, "-o", tmp_path / "report.html")
            page.goto((tmp_path / "report.html").as_uri())
            return page

        yield open_report
        assert complaints == []


def shown(page, name):
    return float(page.locator(f"#{name}").get_attribute("data-value"))


def policy(page):
    return dict(
        page.eval_on_selector_all("#policy tr", "rows => rows.map(r => [0, 1].map(c => r.cells[c].textContent))")
    )


def pictures(page):
    return [page.locator(f"#{chart} .chosen").get_attribute("d") for chart in ("frontier", "curve")]


@pytest.mark.parametrize("family", [("inventory", 4), ("tandem", 20)])
def test_the_slider_finds_the_commands_numbers(open_report, command, tmp_path, family):
    model = tmp_path / "model.csv"
    command("example", *family, "-o", model)
    page, seen = open_report(model, "--beta", 10), []
    assert shown(page, "beta-shown") == 10
    for position in [None, 0, 130, 210, 330, 400]:
        if position is not None:
            page.locator("#slider").fill(str(position))
        beta = shown(page, "beta-shown")
        best = command(
            "sweep", model, *(["--variance-only"] if position == 400 else ["--beta", beta]), "--format", "json"
        )["optimum"]
        for name in ["mean", "variance", "eta"]:
            assert shown(page, name) == pytest.approx(best[name], rel=1e-9, abs=1e-11)
            assert float(page.inner_text(f"#{name}")) == pytest.approx(best[name], rel=1e-6, abs=1e-11)
        if position not in (0, 400):
            assert policy(page).items() <= best["policy"].items()
        seen.append(pictures(page))
    assert all(len(set(places)) >= 4 for places in zip(*seen, strict=True))


def test_it_works_by_keyboard_at_phone_width(open_report, data):
    page = open_report(data / "wind_battery.csv")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.keyboard.press("Tab")
    page.keyboard.press("Home")
    boldest = shown(page, "variance")
    assert shown(page, "beta-shown") == 0
    for key in ["Tab", "Tab", "Tab", "Enter"]:
        page.keyboard.press(key)
    assert shown(page, "variance") < boldest
    assert page.inner_text("#beta-help").startswith("Policy 1 of")


def test_labels_are_shown_as_text(open_report, tmp_path):
    state, action = "</script><!--<script>", "<img src=x onerror=console.log(1)>"
    model = tmp_path / "<b>{{data}}.csv"
    model.write_text(f"state,action,next_state,probability,reward\n{state},{action},{state},1,1\n")
    page = open_report(model, "--start", state)
    assert policy(page) == {state: action}
    assert model.name in page.inner_text("h1") and state in page.inner_text("dl")


def test_a_total_is_drawn_beside_that_of_the_risk_neutral_policy(open_report, command, data):
    question = [data / "inventory.csv", "--horizon", 4, "--start", 0]
    page = open_report(*question)
    for beta in (0.1, 3):
        page.fill("#beta", str(beta))
        best = command("solve", *question, "--beta", beta, "--format", "json")
        assert shown(page, "eta") == pytest.approx(best["eta"])
        first = best["policy"][0]
        assert page.locator("#policy tr").first.locator("td").all_inner_texts()[:4] == ["0", "0", "0", first["action"]]
    assert page.locator("#distribution .own").get_attribute("d").count("V") > 5
    assert page.locator("#distribution .neutral").get_attribute("d").count("V") > 5


def saved(page, path):
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(path)
    return path


@pytest.mark.parametrize(
    "total", [[], ["--horizon", 6], ["--horizon", 3, "--discount", 0.9], ["--horizon", "inf", "--discount", 0.5]]
)
def test_a_saved_policy_earns_what_the_page_says(open_report, command, data, tmp_path, total):
    question = [data / "wind_battery.csv", "--start", "fresh 3", *total]
    page = open_report(*question)
    assert not page.inner_text("#beta-help").startswith("Policy 0 ")
    for beta in (0, 0.37, 4):
        page.fill("#beta", str(beta))
        file = saved(page, tmp_path / "policy.csv")
        found = command("evaluate", *question, "--beta", beta, "--policy", file, "--alone", "--format", "json")
        slack = float(page.inner_text("#error-bound")) + found["error_bound"]
        assert found["eta"] == pytest.approx(shown(page, "eta"), abs=slack + 1e-9)


def test_the_last_step_is_looked_up_at_another_beta(open_report, command, data):
    question = [data / "wind_battery.csv", "--horizon", 24, "--start", "fresh 3"]
    page = open_report(*question, "--beta", 0.1)
    page.fill("#beta", "0.03")
    page.fill("#step", "23")
    rows = [
        row for row in command("solve", *question, "--beta", 0.03, "--format", "json")["policy"] if row["step"] == 23
    ]
    assert len({row["action"] for row in rows[::37]}) > 2
    for row in rows[::37]:
        page.fill("#total", str(row["total"]))
        page.fill("#filter", row["state"])
        assert page.locator("#policy tr").first.locator("td").all_inner_texts()[3] == row["action"]
    page.locator("#distribution").press("ArrowRight")
    assert "has the chance" in page.inner_text("#distribution-readout")


def test_the_frontier_the_baseline_and_the_search_answer(open_report, command, tmp_path):
    command("example", "tandem", 14, "-o", tmp_path / "model.csv")
    page = open_report(tmp_path / "model.csv", "--beta", 1)
    before, slider = page.evaluate("element('map').toDataURL()"), page.locator("#slider").bounding_box()
    x, y = page.evaluate("drawn.points.at(-1)")
    page.locator("#frontier").click(position={"x": x, "y": y})
    assert shown(page, "beta-shown") > 1 and page.inner_text("#frontier-readout").startswith("Policy")
    assert page.evaluate("element('map').toDataURL()") != before
    assert page.locator("#slider").bounding_box()["x"] == slider["x"]
    page.click("#pin")
    assert "its own baseline" in page.inner_text("#price") and page.locator("#policy .changes").count() == 0
    page.fill("#beta", "1,000")
    assert shown(page, "beta-shown") == 1000
    page.fill("#filter", "x1y1 ")
    assert list(policy(page)) == ["x1y1", *list(policy(page))[1:]] and len(policy(page)) == 5


def test_a_grid_claims_no_more_than_its_bound(open_report, data):
    page = open_report(data / "inventory.csv", "--horizon", 6, "--start", 0, "--grid", 0.5)
    assert "may be better" in page.inner_text("#claim")
