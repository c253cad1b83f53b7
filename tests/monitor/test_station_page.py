"""The operator's page in a real browser, on a cell with no physics."""

import signal

import pytest
from playwright.sync_api import expect

from cell_monitor.tokens import add_token, revoke_token
from support import cell_command, write_tree
from support.browser import CHROMIUM, TABLET, chromium, page_address, page_in
from support.live import free_ports, started
from support.standin import eventually
from support.station import VIEW, Standing, station_cell, viewing

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")]


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CELL_STATE_DIR", str(folder / "state"))
        with Standing(station_cell(folder), "pegs", "--realtime").up() as cell, viewing(cell.port) as address:
            yield cell, address


@pytest.fixture
def cell(station):
    station[0].rest()
    return station[0]


@pytest.fixture(scope="module")
def tablet(browser):
    with page_in(browser, TABLET) as page:
        yield page


@pytest.fixture
def page(tablet, station, cell):
    tablet.goto(f"{station[1]}#jobs")  # which has no 3D view to draw
    expect(tablet.locator("#start")).to_be_enabled()
    return tablet


def logged(cell):
    return [each["text"] for each in cell.state()["log"].values()]


def test_the_form_follows_the_types_and_shows_errors_beside_their_fields(page, cell):
    cell.run("jam", "failure")
    page.reload()
    expect(page.locator("#job-choice")).to_have_value("pegs")  # the cell's own, and not the last
    page.select_option("#job-choice", "typed")
    expect(page.locator("#set-gap")).to_have_value("2")
    page.fill("#set-gap", "1,5")
    page.tap("#start")
    expect(page.locator("#set-words-error")).to_have_text("this needs a value")
    expect(page.locator("#set-gap")).to_be_focused()
    expect(page.locator("#set-gap-error")).to_contain_text("decimal comma")
    for name, text in {"gap": "1.5", "words": "hello"}.items():
        page.fill(f"#set-{name}", text)
    page.get_by_label("z, mm").fill("30")
    page.check("#set-flag")
    page.select_option("#set-where", "aside")
    page.select_option("#set-part", label="pin.stl")
    run = cell.state().one("status")["run"]
    page.dblclick("#start")
    expect(page.locator("#title")).to_have_text("Finished")
    assert logged(cell)[-1] == "0.0015 aside pin true hello 0.03"
    assert (cell.state().one("status")["run"], cell.queued()) == (run + 1, [])


@pytest.mark.parametrize("gap", [pytest.param(0, marks=pytest.mark.thorough), 250])
def test_a_double_tap_answers_only_one_question(page, cell, gap):
    cell.run("twice", "asking")
    expect(page.locator("#yes")).to_be_enabled()
    box = page.locator("#yes").bounding_box()
    for _ in range(2):
        page.touchscreen.tap(box["x"] + 20, box["y"] + 20)
        page.wait_for_timeout(gap)
    expect(page.locator("#detail")).to_have_text("Second?")
    expect(page.locator("#yes")).to_be_enabled()
    assert cell.status() == "asking"


def test_a_double_click_on_abort_skips_no_cleanup_and_the_queue_is_worked_by_keyboard(page, cell):
    cell.run("tidy", "running")
    assert [cell.send("queue", tree=name) for name in ("jam", "twice", "pegs")] == [""] * 3
    expect(page.locator("#queue b")).to_have_count(3)
    page.locator("#queue li:has-text('jam') button:has-text('↓')").press("Enter")
    expect(page.locator("#queue b")).to_have_text(["1. twice", "2. jam", "3. pegs"])
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    expect(page.locator("#queue b")).to_have_text(["1. twice", "2. pegs"])
    page.dblclick("#abort", delay=60)
    expect(page.locator("#title")).to_have_text("Aborted")
    assert logged(cell)[-1] == "cleaned"
    page.tap("#proceed")
    expect(page.locator("#detail")).to_have_text("First?")


@pytest.mark.thorough
def test_the_speed_stays_where_keys_or_a_finger_put_it(page, cell):
    def speed():
        return round(100 * cell.state().one("status")["speed"])

    assert cell.send("speed", speed=1) == ""
    expect(page.locator("#percent")).to_have_text("100%")
    for _ in range(20):
        page.press("#speed", "ArrowLeft", delay=10)
    eventually(lambda: speed() == 80)
    box, touch = page.locator("#speed").bounding_box(), page.context.new_cdp_session(page)
    for kind, share in (("touchStart", 0.8), ("touchMove", 0.5), ("touchMove", 0.3)):
        point = {"x": box["x"] + box["width"] * share, "y": box["y"] + 24}
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    cell.run("jam", "failure")  # news, while the finger is down
    held = int(page.input_value("#speed"))
    assert held < 40
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    eventually(lambda: speed() == held)


@pytest.mark.parametrize(
    "size", [TABLET, *(pytest.param(e, marks=pytest.mark.thorough) for e in [(1024, 600), (390, 700)])]
)
def test_abort_and_the_answers_stay_in_view_and_controls_suit_a_finger(page, cell, size):
    cell.run("twice", "asking")
    page.set_viewport_size({"width": size[0], "height": size[1]})
    for view in ("jobs", "shift", "alarms"):
        page.tap(f'#tabs [href="#{view}"]')
        page.mouse.move(size[0] / 2, size[1] * 0.65)
        page.mouse.wheel(0, 5000)
        for button in ("#abort", "#yes", "#no"):
            expect(page.locator(button)).to_be_in_viewport(ratio=1)
        sides = "all => all.map(each => Math.min(each.offsetWidth, each.offsetHeight))"
        assert min(page.locator(":is(button, a, input, select):visible").evaluate_all(sides)) >= 44
    page.set_viewport_size({"width": TABLET[0], "height": TABLET[1]})


@pytest.mark.thorough
def test_abort_gets_through_with_more_tabs_than_the_browser_has_connections(page, cell):
    cell.run("tidy", "running")
    others = [page.context.new_page() for _ in range(6)]
    for each in others:
        each.goto(page.url)
        expect(each.locator("#title")).to_have_text("Running")
    others[-1].click("#abort")
    cell.reach("aborted")
    for each in others:
        each.close()


@pytest.mark.thorough
def test_live_replay_and_report_name_the_same_node_and_cause(page, cell, tmp_path):
    cell.run("jam", "failure")
    expect(page.locator("#detail")).to_have_text("the feeder is jammed")
    expect(page.locator(".culprit")).to_have_attribute("title", "jam/2-fail")
    cell.run("twice", "asking")  # at the same time on the cell's clock
    page.tap('#tabs [href="#alarms"]')
    link = page.locator("#history li:has-text('jammed') a").first.get_attribute("href")
    page.wait_for_timeout(1000)  # until the recording has both runs
    page.goto(page.url.replace("#alarms", link))
    expect(page.locator("#detail")).to_have_text("the feeder is jammed")
    expect(page.locator(".culprit")).to_have_attribute("title", "jam/2-fail")
    cell_command("report", "--config", cell.config, "--out", report := tmp_path / "report.html")
    assert "the feeder is jammed</h2><p>In <code>jam/2-fail</code>" in report.read_text()


def test_each_failed_cycle_of_a_loop_is_found_in_the_replay(browser, tmp_path):
    body = "sequence: [set: {n: $n + 1}, wait: 0.1, if: {condition: $n == 2 or $n == 4, then: {fail: jam $n}}]"
    tree = write_tree(tmp_path, body, params="n: {type: integer, default: 0, persistent: true}")
    assert cell_command("run", tree, "--loop", 5, "--monitor", "off", "--record", tmp_path / "r.mcap").returncode == 1
    with started("replay", tmp_path / "r.mcap", *VIEW) as viewer, page_in(browser) as page:
        page.goto(page_address(viewer))
        expect(page.locator("#replay-stops span")).to_have_text(["jam 2", "jam 4"])
        for cause in ("jam 2", "jam 4"):
            page.click("#next-stop")
            expect(page.locator("#detail")).to_have_text(cause)
            expect(page.locator(".culprit")).to_contain_text(cause)
        page.press("#time", "End")
        expect(page.locator("#detail")).to_contain_text("2 of 5 cycles failed")


@pytest.mark.thorough
@pytest.mark.parametrize("own_viewer", [False, True])
def test_an_abort_still_shows_after_a_reload(browser, tmp_path, monkeypatch, own_viewer):
    monkeypatch.setenv("BROWSER", "true")
    run = "run", write_tree(tmp_path, "wait: 600"), "--realtime", "--monitor", (port := free_ports())
    with started(*run, *["--view"] * own_viewer) as cell, viewing(port) as address, page_in(browser) as page:
        page.goto(cell.stderr.readline().split()[-1] if own_viewer else address)
        page.click("#abort")
        assert cell.wait(30) == 130
        page.wait_for_timeout(2500)  # until the viewer has missed the cell
        page.reload()
        expect(page.locator("#title")).to_have_text("Aborted")
        expect(page.locator("#where")).to_contain_text("has exited")


@pytest.mark.thorough
def test_a_tile_shows_a_cell_as_down_after_sigterm_and_then_as_up(browser, cell, tmp_path):
    other = Standing(station_cell(tmp_path))
    with viewing(cell.port, other.port) as address, page_in(browser) as page:
        page.goto(f"{address}#jobs")
        for _ in range(2):
            with other.up():
                expect(page.locator("#cells a").last).to_contain_text("Standing by")
                other.process.send_signal(signal.SIGTERM)
                expect(page.locator("#cells a").last).to_contain_text("Down")
                expect(page.locator("#cells a").first).to_have_attribute("data-up", "true")


@pytest.mark.thorough
def test_a_token_signs_in_with_its_rights_and_its_revocation_empties_the_page(browser, cell, tmp_path):
    tokens = tmp_path / "tokens.json"
    watcher, operator = add_token(tokens, "wall", False), add_token(tokens, "ann", True)
    cell.run("twice", "asking")
    with viewing(cell.port, "--tokens", tokens) as address, page_in(browser) as page:
        page.goto(address)
        for token in ("wrong", watcher):
            page.fill("#token", token)
            page.press("#token", "Enter")
        expect(page.locator("#visitor")).to_have_text("wall · may only watch")
        expect(page.locator("#abort")).to_be_disabled()
        page.click("#sign-out")
        expect(page.locator("#token")).to_be_visible()
        page.goto(f"{address}#token={operator}")
        page.click("#yes")
        expect(page.locator("#log")).to_contain_text("ann: confirm yes")
        revoke_token(tokens, "ann")
        expect(page.locator("#token")).to_be_visible()
        assert "Second?" not in page.content()
