import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
from aiosmtpd.controller import Controller

from tests.cluster.test_monitoring import metrics_in
from tests.night.feeds import DATES
from tests.storage.postgres_server import free_port

WEDNESDAY, THURSDAY, FRIDAY = DATES[-3:]
HOSTILE = "<b>FX</b> <!channel> @everyone ${HOME} {0} %s'); --"


@pytest.fixture
def web(monkeypatch):
    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.posts.append(posted | {"path": self.path})
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.posts, server.status = [], 200
        server.address = f"json://127.0.0.1:{server.server_port}/s3cr3t-path"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def mail():
    class Box:
        async def handle_DATA(self, _server, _session, envelope):
            server.letters.append(
                email.message_from_bytes(envelope.content, policy=email.policy.default)
            )
            return "250 OK"

    server = Controller(Box(), hostname="127.0.0.1", port=free_port(), server_hostname="localhost")
    server.letters = []
    server.address = f"mailto://127.0.0.1:{server.port}?from=night@example.com&to=risk@example.com"
    server.start()
    yield server
    server.stop()


@pytest.fixture
def failing(site):
    """A desk that is fine until Tuesday, and a finding from Wednesday."""
    losses = {date: -900 if date in DATES[-4:] else day % 7 - 3 for day, date in enumerate(DATES)}
    rows = "".join(f'{date},"{HOSTILE}",{pnl},100\n' for date, pnl in losses.items())
    (site.inbox / "fx.csv").write_text("date,desk,pnl,var_99\n" + rows)
    site.deliver("rest.csv", DATES[-3:], loss=0)


@pytest.mark.slow
def test_news_reaches_mail_and_web_once_as_text(site, night, web, mail, failing, monkeypatch):
    monkeypatch.setenv("HOOK", web.address)
    with site.config.open("a") as config:
        addresses = ["${HOOK}", mail.address, f"{mail.address}&format=html"]
        config.write(f"notify: {json.dumps(addresses)}\nlog: json\n")
    night(DATES[-5])
    assert web.posts == mail.letters == []
    said = night(FRIDAY, "--catch-up").err + night(FRIDAY, "--catch-up").err
    (post,) = [post for post in web.posts if "1 new finding" in post["title"]]
    assert f"- {HOSTILE}: " in post["message"] and post["path"] == "/s3cr3t-path"
    letter, page = [letter for letter in mail.letters if letter["Subject"] == post["title"]]
    assert letter.get_content_type() == "text/plain" and HOSTILE in letter.get_content()
    assert "&lt;b&gt;FX" in page.get_body(["html"]).get_content()
    assert "s3cr3t" not in said
    assert not any(b"s3cr3t" in f.read_bytes() for f in site.out.rglob("*") if f.is_file())


def test_a_desk_name_mentions_nobody_in_a_chat(night, web, failing):
    address = f"mmost://127.0.0.1:{web.server_port}/abcdefghijklmnopqrstuvwxyz"
    night(DATES[-5])
    night(FRIDAY, "--notify", address)
    (post,) = web.posts
    assert "everyone" in post["text"]
    assert "@everyone" not in post["text"] and "<!channel" not in post["text"]


def test_a_failure_is_told_once_however_often_it_is_retried(site, night, web):
    for _ in range(2):
        assert night(WEDNESDAY, "--notify", web.address).code == 1
    (post,) = web.posts
    assert (post["type"], post["title"]) == ("failure", "daskbt: the night failed")
    assert f"A feed for {WEDNESDAY} is missing" in post["message"]


def test_a_file_that_stays_set_aside_is_told_once(site, night, web):
    (site.inbox / "bad.csv").write_text("date,de")
    for date in DATES[-5:-3]:
        night(date, "--notify", web.address, "--on-bad-file=set_aside")
    assert [post["title"] for post in web.posts] == [f"daskbt {DATES[-5]}: 1 file set aside"]


def test_a_failed_message_never_fails_the_night_and_is_sent_by_a_rerun(night, web, failing):
    night(DATES[-5])
    web.status = 500
    others = ("--notify=${DASKBT_UNSET}", "--notify=nonsense://s3cr3t", "--log=text")
    done = night(FRIDAY, "--notify", web.address, *others)
    assert (done.code, done.err.count("Cannot notify address")) == (0, 3)
    assert "DASKBT_UNSET is not set" in done.err and "s3cr3t" not in done.err
    web.status, refused = 200, web.posts.pop()
    night(FRIDAY, "--notify", web.address)
    assert web.posts[-1] == refused


def test_a_lost_standing_an_alarm_and_a_data_issue_are_told_and_counted(site, night, web):
    dates = pd.bdate_range(end=FRIDAY, periods=300).strftime("%Y-%m-%d")
    pnl = np.random.default_rng(0).normal(0, 30, len(dates))
    sound = pd.DataFrame({"date": dates, "pnl": pnl, "var_99": 100, "var_97.5": 80})
    sound["pnl_actual"] = sound["pnl_theoretical"] = pnl
    broken = sound.assign(desk="Broken")
    broken.loc[286:, ["pnl", "pnl_actual", "pnl_theoretical"]] -= 300
    (site.inbox / "history.csv").write_text(broken.to_csv(index=False))
    night(dates[284])
    (site.inbox / "millions.csv").write_text(
        sound.assign(desk="FX", var_99=1e8, **{"var_97.5": 8e7}).to_csv(index=False)
    )
    assert night(FRIDAY, "--notify", web.address).code == 0
    (post,) = web.posts
    for news in ("1 lost standing", "1 new red zone", "1 new alarm", "new data issue", "14 missed"):
        assert news in post["title"]
    metrics = metrics_in(site.metrics)
    assert [metrics[f"daskbt_{name}"] for name in ("red_zones", "lost_standings", "alarms")] == [
        1
    ] * 3
    assert metrics["daskbt_data_issues"] == len(pd.read_csv(site.out / FRIDAY / "data_issues.csv"))
