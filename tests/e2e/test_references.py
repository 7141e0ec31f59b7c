"""What peers, drivers and derived series make `replay` say."""
import math
import random
from datetime import date, timedelta

import pytest

from harness import by_series, objects, run
from plants import DAY, DRIVERS, NOON, PEERS, failing, inverter, plant, point, step_of

FAULT = 12 * DAY + NOON
GROUP = "power,peers=a,site=a"


@pytest.fixture
def replay(tmp_path):
    def alerts_of(lines, config, *flags, name="all.txt"):
        (tmp_path / name).write_text("\n".join(lines))
        (tmp_path / "c.toml").write_text(config)
        return objects(run("replay", tmp_path / name, "--config", tmp_path / "c.toml",
                           "--format", "json", *flags).stdout)
    return alerts_of


def raised(alerts, first=0, length=10**6):
    return [alert for alert in alerts if alert["revision"] == 1
            and first <= step_of(alert["detected_at"]) < first + length]


def names(alerts):
    return sorted(alert["series"] for alert in alerts)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("share, length", [(0, 4), (0.7, DAY)])
def test_a_member_is_judged_against_its_peers(replay, seed, share, length):
    alerts = replay(plant(seed, health=failing({3}, FAULT, length, share)), PEERS)
    [alert] = raised(alerts, FAULT, 2 * DAY)
    assert (alert["series"], alert["compared_with"]) == (inverter(3), "peers")
    assert step_of(alert["detected_at"]) <= FAULT + 1
    assert alert["value"] / alert["expected"] == pytest.approx(share, abs=0.05)
    assert "where its 7 peers suggest" in alert["summary"]
    assert len(raised(alerts, 2 * DAY)) <= 4


@pytest.mark.parametrize("share", [0, 0.5])
def test_half_of_a_group_may_fail_at_once(replay, share):
    alerts = replay(plant(health=failing({0, 2, 4, 6}, FAULT, 8, share)), PEERS)
    assert names(raised(alerts, FAULT, DAY)) == [inverter(unit) for unit in (0, 2, 4, 6)]


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("units", [8, 7])
def test_a_plant_that_goes_dark_is_one_alert(replay, seed, units):
    alerts = replay(plant(seed, health=failing(range(units), FAULT, 8)), PEERS)
    [alert] = raised(alerts, FAULT, DAY)
    assert (alert["series"], alert["value"]) == (GROUP, 0)
    assert "the middle of 8 peers" in alert["summary"]


def test_what_steady_members_share_is_one_alert(replay):
    draw = random.Random(1)
    lines = [point(f"m{i}", step, draw.gauss(100 + 10 * i, 1) * (0.7 if step >= 600 else 1))
             for step in range(700) for i in range(10)]
    assert names(raised(replay(lines, "", "--set", "peers=all"), 600)) == ["peers=all"]


def test_small_counts_are_not_taken_for_a_group_that_stops(replay):
    draw = random.Random(1)
    lines = [point(f"m{i}", step, sum(draw.random() < (0.02 if i < 5 else 0.1) for _ in range(40)))
             for step in range(3000) for i in range(10)]
    assert len(raised(replay(lines, "", "--set", "peers=all"), 3 * DAY)) <= 5


def test_a_fault_that_comes_daily_is_still_a_fault(replay):
    def health(unit, step):
        return 0 if unit == 2 and step > 3 * DAY and NOON - 8 <= step % DAY < NOON + 8 else 1
    alerts = replay(plant(days=24, health=health), PEERS)
    days = [step_of(alert["detected_at"]) // DAY for alert in raised(alerts, 3 * DAY)
            if alert["series"] == inverter(2)]
    assert days == list(range(3, 24))


def test_members_come_go_and_have_gaps(replay):
    draw = random.Random(1)

    def health(unit, step):
        is_absent = (unit == 0 and step > 5 * DAY) or (unit == 1 and step < 7 * DAY + NOON)
        is_failing = unit == 1 and FAULT <= step < FAULT + 4
        return None if is_absent or (unit > 1 and draw.random() < 0.1) else int(not is_failing)
    alerts = raised(replay(plant(health=health), PEERS), 2 * DAY)
    assert [a["compared_with"] for a in raised(alerts, FAULT, 4)] == ["peers"]
    assert len(alerts) <= 4


@pytest.mark.parametrize("setting", ["peers=all", "drivers=w0"])
def test_a_reference_that_does_not_help_changes_nothing(replay, setting):
    draw, walks, lines = random.Random(3), [500.0] * 6, []
    for step in range(1200):
        walks = [walk + draw.gauss(0, 3) for walk in walks]
        lines += [point(f"w{i}", step, walk) for i, walk in enumerate(walks)]
        lines.append(point("steady", step, draw.gauss(50, 0.1) + (step in (700, 1100))))

    def of_steady(*flags):
        return [alert for alert in replay(lines, "", *flags) if alert["series"] == "steady"]
    alone = of_steady()
    assert len(raised(alone)) == 2
    assert by_series(of_steady("--set", setting)) == by_series(alone)


def wind_farm(stop=range(0), reading=lambda step, wind: wind, every=1):
    draw, wind, lines = random.Random(1), 0.0, []
    for step in range(2400):
        if step % every == 0:
            wind = 0.95 * wind + draw.gauss(0, 0.9)
            speed = 10 if step in stop else abs(8 + wind)
            lines.append(point("wind", step, reading(step, speed)))
        power = 3000 / (1 + math.exp(9 - speed)) * draw.gauss(1, 0.02)
        lines.append(point("turbine", step, 0 if step in stop else power))
    return lines


WIND = '[[series]]\nmatch = "turbine"\ndrivers = ["wind"]\n'


@pytest.mark.parametrize("every", [1, 4])
def test_a_series_is_judged_against_its_driver_on_any_step(replay, every):
    alerts = replay(wind_farm(range(2000, 2004), every=every), WIND)
    [alert] = [a for a in raised(alerts, 2000, 100) if a["series"] == "turbine"]
    assert alert["compared_with"] == "drivers"
    assert alert["expected"] == pytest.approx(3000 / (1 + math.exp(-1)), rel=0.1)
    assert "0 where wind suggests" in alert["summary"]


@pytest.mark.parametrize("wrong", [-9999, 60, 0])
def test_a_gross_error_in_a_driver_is_one_alert_on_the_driver(replay, wrong):
    lines = plant(sensor=lambda step, sun: wrong if FAULT <= step < FAULT + 3 else sun,
                  health=failing({5}, FAULT + DAY, 4))
    alerts = replay(lines, DRIVERS)
    assert names(raised(alerts, FAULT, DAY)) == ["sun,site=a"]
    assert names(raised(alerts, FAULT + DAY, 4)) == [inverter(5)]


def test_a_frozen_driver_is_not_believed(replay):
    readings = {}

    def reading(step, wind):
        return readings.setdefault(2000 if 2000 <= step < 2100 else step, wind)
    alerts = raised(replay(wind_farm(reading=reading), WIND), 2002, 98)
    assert [(alert["series"], alert["type"]) for alert in alerts] == [("wind", "STUCK")]


def test_a_point_without_its_driver_is_judged_alone_and_says_so(replay):
    draw, lines = random.Random(1), []
    for step in range(1000):
        load = 50 + 10 * math.sin(step / 17) + draw.gauss(0, 0.3)
        lines += [point("load", step, load)] * (step < 800)
        lines.append(point("heat", step, 2 * load + draw.gauss(0, 0.2) + 80 * (step in (810, 950))))
    alerts = raised(replay(lines, '[[series]]\nmatch = "heat"\ndrivers = ["load"]'), 790)
    assert [step_of(alert["time"]) for alert in alerts] == [810, 950]
    assert all(a["compared_with"] is None and "judged alone" in a["summary"] for a in alerts)


def test_a_files_other_columns_drive_its_value_unwatched(replay):
    draw, rows = random.Random(1), ["date,store,sales,price,promo,open"]
    for day in range(500):
        for store in (1, 2):
            price, promo, is_open = draw.uniform(8, 12), draw.random() < 0.2, draw.random() > 0.08
            sales = is_open * (3000 - 150 * price + 600 * promo) * draw.gauss(1, 0.02)
            if (day, store) == (450, 2):
                price, promo, is_open, sales = 9, True, True, 1650
            rows.append(f"{date(2024, 1, 1) + timedelta(day)},{store},{sales:.0f},{price:.2f},"
                        f"{promo:d},{is_open:d}")
    config = ('[defaults]\nwatch = false\n[[series]]\nmatch = "*.sales"\nwatch = true\n'
              'drivers = ["*.price", "*.promo", "*.open"]')
    alerts = raised(replay(rows, config, "--value", "sales", name="shops.csv"), 120 * DAY)
    assert ("2.sales", 450) in [(a["series"], step_of(a["time"]) // DAY) for a in alerts]
    assert len(alerts) <= 3 and {alert["compared_with"] for alert in alerts} == {"drivers"}
    assert any("where 2.price, 2.promo and 2.open suggest" in a["summary"] for a in alerts)


TOTAL = '[[derive]]\nname = "sales,region={region}"\nmatch = "sales,*store=*"\naggregate = "sum"\n'


def chain(share=lambda store, step: 1):
    draw = random.Random(1)
    sales = [(store, step, draw.gauss(100 + 20 * store, 2)) for step in range(600)
             for store in range(12)]
    return [point(f"sales,region=north,store={store}", step, share(store, step) * value)
            for store, step, value in sales if share(store, step) is not None]


def of_total(alerts):
    return [alert for alert in raised(alerts) if alert["series"] == "sales,region=north"]


def test_a_total_names_the_members_that_moved_it(replay):
    [alert] = of_total(replay(chain(lambda store, step: {(7, 500): 0, (2, 500): 0.5}.get(
        (store, step), 1)), TOTAL))
    assert alert["expected"] == pytest.approx(2520, rel=0.01)
    first, second, *rest = alert["contributors"]
    assert (first["series"], second["series"]) == tuple(
        f"sales,region=north,store={store}" for store in (7, 2))
    assert (first["share"], second["share"]) == pytest.approx((240 / 310, 70 / 310), abs=0.05)
    assert len(rest) <= 3


def test_a_total_does_not_dip_for_a_missing_member_and_says_that_it_is_missing(replay):
    def share(store, step):
        return None if store == 11 and 490 <= step < 520 else 0 if (store, step) == (9, 510) else 1
    [alert] = of_total(replay(chain(share), TOTAL))
    assert step_of(alert["time"]) == 510
    assert "1 of its 12 members is missing" in alert["summary"]


def test_a_derived_series_aggregates_over_time_and_can_have_peers(replay):
    draw = random.Random(1)
    weather = [draw.uniform(0.6, 1.4) for _ in range(200)]
    lines = [point(f"flow,district={i}", hour, 8 * (i == 1 and hour >= 24 * 180)
                   + weather[hour // 24] * (60 - 30 * math.cos(hour * math.pi / 12))
                   + draw.gauss(0, 0.3), 3600) for hour in range(24 * 200) for i in range(5)]
    config = ('[[derive]]\nname = "night,district={district}"\nmatch = "flow,*"\n'
              'aggregate = "min"\nstep = "1d"\n[[series]]\nmatch = "night,*"\npeers = "all"')
    [alert] = [a for a in raised(replay(lines, config), 180 * DAY) if "night,d" in a["series"]]
    assert (alert["series"], alert["compared_with"]) == ("night,district=1", "peers")
    assert step_of(alert["time"]) == 180 * DAY
    assert alert["value"] == pytest.approx(30 * weather[180] + 8, abs=1.5)


@pytest.mark.parametrize("config, place, cause", [
    ('[[series]]\nmatch = "a"\ndrivers = ["b"]\n[[series]]\nmatch = "b"\ndrivers = ["a"]', 6,
     "cycle: 'b' depends on 'a' depends on 'b'"),
    ('[[series]]\nmatch = "a"\n\ndrivers = "a"', 4, "cycle"),
    ('[[derive]]\nname = "total"\nmatch = "*"', 3, "cycle"),
    (TOTAL + '[[series]]\nmatch = "sales,*store=*"\ndrivers = ["sales,region={region}"]', 3,
     "cycle"),
    ('[defaults]\npeers = "{site"', 2, "such as"),
    ('[defaults]\ndrivers = ["sun,site={}"]', 2, "whole names"),
    ('[defaults]\ndrivers = ["a", "b", "c", "d", "e"]', 2, "at most four"),
    ('[defaults]\nreference_wait = "soon"', 2, "duration"),
    ('[[derive]]\nmatch = "a*"\nname = "t,r=}r{"', 3, "a tag stands as"),
    ('[[derive]]\nname = "t"\nmatch = "a*"\naggregate = "last"', 4, "one of sum"),
    ('[[derive]]\nname = "t"\nmatch = "a*"\nstep = "often"', 4, "duration"),
])
def test_check_config_refuses_cycles_and_bad_patterns_by_line(tmp_path, config, place, cause):
    (tmp_path / "c.toml").write_text(config)
    said = run("check-config", tmp_path / "c.toml", status=2).stderr
    assert f"c.toml:{place}:" in said and cause in said


def test_replay_names_a_driver_that_never_came_and_a_small_group(tmp_path):
    (tmp_path / "two.txt").write_text("\n".join(plant(units=2, days=1)))
    said = run("replay", tmp_path / "two.txt", "--set", "peers=all", "--set", "drivers=Sun").stderr
    assert "the driver 'Sun' is not in this file" in said
    assert "the group 'power,peers=all' has fewer than three" in said


@pytest.mark.parametrize("command", ["read", "replay"])
def test_series_that_move_together_get_a_line_of_advice(tmp_path, command):
    draw = random.Random(1)
    (tmp_path / "plant.txt").write_text("\n".join(plant(days=3)))
    (tmp_path / "apart.txt").write_text("\n".join(
        point(f"s{i}", step, step + draw.gauss(0, 1)) for step in range(300) for i in range(8)))
    assert "--set peers=all" in run(command, tmp_path / "plant.txt").stderr.splitlines()[-1]
    assert "peers" not in run(command, tmp_path / "plant.txt", "--set", "peers=all").stderr
    assert "peers" not in run(command, tmp_path / "apart.txt").stderr
