"""Receivers: each service's format, the budget, and what a refusal says."""
import json
import re
import threading
import time

import pytest

from harness import line, run, spiked, steady, until

NAME = "@everyone <!channel> <@U1> *bold* [x](http://a.example) & `x` :tada: " + "é_<" * 200
KEY = "0123456789abcdef0123456789abcdef"
PAGE = '[server]\npage_url = "https://ops.example/o/"\n'


def slack(body):
    """Text is required, a section holds 3,000 characters, and only we may write < or >."""
    if not body.get("text"):
        return "no_text"
    [section] = [block["text"] for block in body["blocks"] if block["type"] == "section"]
    if section["type"] != "plain_text" or len(section["text"]) > 3000:
        return "invalid_blocks"
    if body["mrkdwn"] or re.search("[<>]|&(?!amp;|lt;|gt;)", body["text"] + section["text"]):
        return "markup"


def discord(body):
    if not 0 < len(body.get("content", "")) <= 2000:
        return '{"message": "Cannot send an empty message", "code": 50006}'
    unescaped = re.sub(r"\\.", "", body["content"].split("**: ", 1)[1].split("\n")[0])
    if body["allowed_mentions"] != {"parse": []} or re.search(r"[*_~`|<\[]|:tada:|://", unescaped):
        return "markup"


def teams(body):
    [attachment] = body["attachments"]
    card = attachment["content"]
    if (body["type"], attachment["contentType"], card["type"]) != (
            "message", "application/vnd.microsoft.card.adaptive", "AdaptiveCard"):
        return "not a card"
    # A TextBlock has Markdown.
    if any("bold" in part.get("text", "") for part in card["body"]):
        return "markup"
    return "too large" if len(json.dumps(body)) > 28_000 else None


def pagerduty(body):
    if body.get("routing_key") != KEY or not 0 < len(body["dedup_key"]) <= 255:
        return "Invalid routing key"
    if body["event_action"] == "resolve":
        return None
    payload = body["payload"]
    if not (body["event_action"] == "trigger" and 0 < len(payload["summary"]) <= 1024
            and payload["source"]
            and payload["severity"] in ("critical", "error", "warning", "info")):
        return "Event object is invalid"


@pytest.mark.parametrize("send", ["incidents", "alerts"])
@pytest.mark.parametrize("service", [slack, discord, teams, pagerduty], ids=lambda f: f.__name__)
def test_each_service_takes_an_event_and_its_end(serve, hook, tmp_path, service, send):
    (tmp_path / "key").write_text(KEY)
    hook.refusal = service
    daemon = serve(PAGE + '[defaults]\nsilence_after = "200ms"\n' + hook.start()
                   + f'format = "{service.__name__}"\ntoken_file = "{tmp_path}/key"\n'
                   + 'send = "alerts"' * (send == "alerts"))
    daemon.write([json.dumps({"series": NAME, "value": 1})])
    until(lambda: hook.times)
    daemon.ask("forget", {"name": NAME})
    until(lambda: len(hook.times) == 2)
    assert "cannot deliver" not in daemon.log()
    first, last = (json.dumps(body, ensure_ascii=False) for body in hook.taken)
    identity = daemon.stored(send)[0]["id"]
    assert f"https://ops.example/o/#{send[:-1]}={identity}" in first and "everyone" in first
    assert hook.last_path.endswith("?wait=true") == (service is discord)
    if service is pagerduty:
        assert [(body["event_action"], body["dedup_key"]) for body in hook.taken] == [
            ("trigger", identity), ("resolve", identity)]
    else:
        assert "Over" in last and "@everyone" not in first
    assert "took the test message: HTTP status 200" in run(
        "test-receiver", "webhook", "--config", daemon.config).stdout


def test_a_refusal_is_quoted(serve, hook):
    hook.refusal = slack
    daemon = serve(hook.start())
    assert "HTTP status 400: no_text" in run("test-receiver", "webhook", "--config", daemon.config,
                                             status=1).stdout
    assert "are webhook" in run("test-receiver", "x", "--config", daemon.config, status=2).stderr
    daemon.write(spiked("a", 201))
    until(daemon.is_caught_up)
    assert "HTTP status 400: no_text; the message is dropped" in daemon.log()
    assert daemon.status()["receivers"]["webhook"]["dropped"] == 1


def test_a_redirect_is_named_without_the_secret(serve, hook):
    hook.status, hook.reply_headers = 308, {"Location": "https://moved.invalid/v2/secret-path"}
    daemon = serve(hook.start())
    daemon.write(spiked("a", 201))
    until(lambda: "a redirect to https://moved.invalid/v2/***" in daemon.log())
    assert "secret-path" not in daemon.log() + json.dumps(daemon.status())


def test_retry_after_is_honoured(serve, hook):
    hook.status, hook.reply_headers = 429, {"Retry-After": "2"}
    daemon = serve(hook.start())
    daemon.write(spiked("a", 201))
    until(lambda: hook.times)
    hook.status = 200
    until(lambda: hook.taken)
    assert hook.times[1] - hook.times[0] >= 2


def spikes(count):
    return [each for i in range(count) for each in spiked(f"s{i}", 201)]


def test_the_pause_starts_afresh_after_each_success(serve, hook):
    def refuse_every_other(_body):
        hook.status = 200 if len(hook.times) % 2 else 429

    hook.refusal = refuse_every_other
    daemon = serve(hook.start())
    daemon.write(spikes(12))
    # Pauses that went on doubling would add up to three minutes.
    until(lambda: len(hook.taken) == 12)
    assert hook.taken == daemon.stored()


def test_what_outlives_max_age_is_counted_and_logged(serve, hook):
    hook.status = 503
    daemon = serve(hook.start() + 'max_age = "1s"')
    daemon.write(spikes(10))
    until(daemon.is_caught_up)
    assert daemon.status()["receivers"]["webhook"]["dropped"] == len(daemon.stored()) == 10
    assert "older than the max_age of the receiver webhook" in daemon.log()


def test_a_kill_repeats_few_posts(serve, hook):
    is_killed = threading.Event()

    def stall_after_50(_body):
        time.sleep(0.02)
        if len(hook.taken) == 50:
            is_killed.wait(60)

    hook.refusal = stall_after_50
    daemon = serve(hook.start())
    daemon.write(spikes(55))
    until(lambda: len(hook.taken) == 50)
    # Commits are in order, so the reply to a write shows that earlier ones are on the disk.
    daemon.write(steady(["other"]))
    daemon.kill()
    is_killed.set()
    until(daemon.start().is_caught_up)
    assert len({body["seq"] for body in hook.taken}) == 55
    assert len(hook.taken) <= 58


def test_a_dismissal_stops_the_delivery_of_what_is_like_it(serve, hook):
    daemon = serve(hook.start())
    daemon.write(spiked("a", 270) + spiked("b", 270))
    run("dismiss", next(each["id"] for each in daemon.stored() if each["series"] == "a"),
        *daemon.reach)
    until(daemon.is_caught_up)
    hook.taken.clear()
    daemon.write(steady("ab", 100, 270) + [line(name, 370, 80) for name in "ab"])
    until(daemon.is_caught_up)
    assert [body["series"] for body in hook.taken] == ["b"]


@pytest.mark.threads
@pytest.mark.parametrize("budget", [1, 60])
def test_a_storm_does_not_hide_what_is_unrelated(serve, hook, budget):
    pods = [f"cpu,env=prod,pod=web-{i}" for i in range(70)]
    daemon = serve('[[series]]\nmatch = "cpu*"\nsilence_after = "300ms"\n' + hook.start()
                   + f"alerts_per_hour = {budget}")
    daemon.write(steady(pods) + steady(["revenue,env=prod"], 200))
    until(lambda: any("digest" in body for body in hook.taken))
    daemon.write([line("revenue,env=prod", 200, 0)])
    until(lambda: hook.taken[-1].get("series") == "revenue,env=prod")
    assert sum(body.get("type") == "SILENCE" for body in hook.taken) == budget
    assert daemon.status()["receivers"]["webhook"]["held"] == 70 - budget
    assert f'held_total{{receiver="webhook"}} {70 - budget}' in daemon.fetch("/metrics")[1]


def test_chatter_is_held_to_the_budget_and_something_else_is_not(serve, hook):
    daemon = serve(hook.start() + "alerts_per_hour = 4")
    for i in range(10):
        daemon.write(spiked(f"cpu,host=h{i}", 201 + 20 * i, 200 + 20 * i))
        daemon.settle()
    daemon.write(spiked("revenue", 501, 500))
    until(daemon.is_caught_up)
    assert [body["series"] for body in hook.taken if "id" in body] == [
        *(f"cpu,host=h{i}" for i in range(4)), "revenue"]


@pytest.mark.parametrize("rule, is_delivered", [
    ('match = "s49"', True), ('match = "b*"', False), ('types = ["SILENCE"]', True),
    ('types = ["LS"]', False)])
def test_a_filter_looks_at_every_alert_of_an_incident(serve, hook, rule, is_delivered):
    daemon = serve('[defaults]\nsilence_after = "200ms"\n' + hook.start()
                   + f'send = "incidents"\n{rule}')
    daemon.write(steady([f"s{i}" for i in range(50)]))
    until(lambda: [each["size"] for each in daemon.incidents()] == [50])
    until(daemon.is_caught_up)
    assert "s49" not in daemon.incidents()[0]["series"]
    assert bool(hook.taken) == is_delivered


def test_an_alert_waits_for_the_type_that_a_receiver_wants(serve, hook):
    daemon = serve(hook.start() + 'types = ["AO"]')
    daemon.write(spiked("a"))
    until(daemon.is_caught_up)
    assert hook.taken == daemon.stored()[1:] != []


def test_a_clean_stop_waits_for_the_answer_to_a_post_and_repeats_nothing(serve, hook):
    daemon, arrived = serve(hook.start()), []
    hook.refusal = lambda body: arrived.append(body) or time.sleep(0.2)
    daemon.write(spiked("a", 201))
    until(lambda: arrived)
    daemon.stop()
    until(daemon.start().is_caught_up)
    assert arrived == daemon.stored()
