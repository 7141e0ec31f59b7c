"""The daemon and a backtest's report answer a search alike."""

import pytest

from browser import Browser
from harness import START, fleet, run, spiked, until

YEAR = {"from": "2024-01-01T00:00:00Z", "to": "2024-12-31T00:00:00Z"}
CASES = [
    {}, {"state": "open"}, {"state": "ended"}, {"state": "past"}, {"state": "retracted"},
    {"state": "muted"}, {"type": "LS"}, {"type": "AO", "score": 15}, {"text": "S1"},
    {"text": "nothing"}, {"text": "a,"}, {"group": "host=a"}, {"offset": 3, "limit": 4},
    {"from": "2024-01-05T03:20:00Z", "to": "2024-01-09T08:00:00Z"},
    {"from": "2024-01-09T07:59:00Z", "to": "2024-01-09T09:00:00Z"},
    {"order": "score"}, {"order": "total"}, {"order": "newest"}, {"order": "oldest", "limit": 7},
    {"text": " a, "}, {"other_than": "host=a\ns1"},
    {"from": "2024-01-15T00:00:00Z", "lasting": "true"}, {"from": "2020-01-01T00:00:00Z"}]


def outline(answer, name_of):
    """All but the ids of incidents, which depend on the order in which alerts were stored."""
    timeline = answer["timeline"] or {"from": "", "lanes": []}
    lanes = [(lane["group"], [(cell["column"], cell["count"]) for cell in lane["cells"]])
             for lane in timeline["lanes"]]
    return (answer["total"], answer["types"], answer["by_series"],
            [name_of(each) for each in answer["found"]],
            {**timeline, "from": timeline["from"][:19], "lanes": lanes})


@pytest.mark.optimised
@pytest.mark.parametrize("log", ["alerts", "incidents"])
def test_one_set_of_searches_has_the_same_answers_on_both(serve, tmp_path, log):
    # Events far apart in time are the same incidents however they are grouped.
    lines = fleet(2, 14, 400) if log == "alerts" else [
        text.replace("value=", "value=1" if i == 2 and int(text.split()[2]) > (START + 3600 * 450)
                     * 10**9 else "value=")
        for i in range(5) for text in spiked(f"s{i}", 470 - i, 180 + 20 * i)]
    lines += spiked("cpu,host=a", 130, 120)
    (tmp_path / "all.txt").write_text("\n".join(lines))
    run("replay", tmp_path / "all.txt", "--report", tmp_path / "report.html")
    daemon = serve()
    daemon.write(lines)
    until(daemon.is_caught_up)

    def name_of(message):
        return message["id"] if log == "alerts" else (message["series"], message["time"])

    with Browser() as browser:
        browser.get((tmp_path / "report.html").as_uri())
        totals = set()
        for case in CASES + [{"series": "s1\ns\ncpu,host=a"}] * (log == "alerts"):
            query = {"of": log, "limit": 200, **YEAR, **case}
            stored = browser.execute_script("return source.ask('search', arguments[0])", query)
            until(lambda: daemon.ask("search", query)["total"] == stored["total"])
            assert outline(daemon.ask("search", query), name_of) == outline(stored, name_of), case
            totals.add(stored["total"])
    assert len(totals) > 3
