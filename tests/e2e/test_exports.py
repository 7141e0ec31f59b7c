"""Meters' and shops' exports: blocks, ranges, units, lists, JSON and merged cells."""
import json
import random
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
import xlsxwriter

from harness import run
from tables import DAY, HOUR, START, level, read, refusal, series, written

A, B = series("a", 48, HOUR), series("b", 48, HOUR)
TIMES = [t.isoformat() for t, _ in A]


def days_of(rows, size):
    return [rows[i:i + size] for i in range(0, len(rows), size)]


def unix(time):
    return int(time.replace(tzinfo=timezone.utc).timestamp())


def nem12_day(day, quality="A", scale=1):
    return f"300,{day[0][0]:%Y%m%d},{','.join(str(v * scale) for _, v in day)},{quality},,,,"


def nem12_with_a_block_for_each_day_and_no_first_record():
    wanted = {f"61{nmi}.{channel}": series((nmi, channel), 48 * 3, HOUR / 2)
              for nmi in (1, 2) for channel in ("E1", "B1")}
    return [text for day in range(3) for name, rows in wanted.items() for text in (
        f"200,{name[:3]},E1B1,1,{name[4:]},N1,77,KWH,30," + "," * 45,
        nem12_day(days_of(rows, 48)[day]), "500,O,S1,20240309,")] + ["900"], wanted


def nem12_with_a_new_meter_and_null_intervals():
    old, new = series(1, 48 * 3, HOUR / 2), series(2, 288, HOUR / 12, START + 3 * DAY)
    first, second, third = days_of(old, 48)
    return ["100,NEM12,202403090500,A,B", "200,61,E1,E1,E1,N1,77,kWh,30,", nem12_day(first, "N"),
            nem12_day(second, "V"), "400,1,10,N,,", "400,11,48,A,,", nem12_day(third, "S14"),
            "200,61,E1,E1,E1,N1,78,Wh,5,", nem12_day(new, scale=1000), "900"], {
                "61.E1": old[58:] + new}


def a_block_for_each_day_and_direction():
    wanted = {way: series(way, 72, HOUR) for way in ("Delivered", "Received")}
    return ["Energy Usage Information", "For account,12345"] + [
        text for day in range(3) for way, rows in wanted.items() for text in (
            way, f"Data for period starting: {START + day * DAY}  for 24 hours",
            "Time period,Usage,Quality",
            *(f'"{t} to {t + HOUR}","{v}",""' for t, v in days_of(rows, 24)[day]))], wanted


def blocks_whose_headers_differ_in_the_time():
    rows = {way: series(way, 30, HOUR) for way in ("In", "Out")}
    return [text for way in rows for text in (
        f"{way} time,Usage", *(f"{t},{v}" for t, v in rows[way]))], {
            f"{way} time.Usage": each for way, each in rows.items()}


def shops_under_their_names_with_subtotals():
    wanted = {name: series(name, 20) for name in ("North", "Quay")}
    return ["Date,Sales"] + [text for name, rows in wanted.items() for text in (
        name, *(f"{t:%Y-%m-%d},{v}" for t, v in rows), "Total,99")], wanted


def exports_joined_end_to_end():
    wanted = {str(store): series(store, 30) for store in (3, 7)}
    return [text for name, rows in wanted.items() for part in (rows[:15], rows[15:]) for text in (
        "date,store_nbr,sales", *(f"{t:%Y-%m-%d},{name},{v}" for t, v in part))], wanted


def a_summary_above_two_tables_of_other_steps():
    wanted = {"Sales": series(1, 30), "Visits": series(2, 50, HOUR)}
    return ["From,To,Orders", "2024-03-04,2024-04-02,77", "Day,Sales",
            *(f"{t:%Y-%m-%d},{v}" for t, v in wanted["Sales"]), "Time,Visits",
            *(f"{t},{v}" for t, v in wanted["Visits"])], wanted


def a_heading_over_two_columns():
    wanted = {f"{shop}.{what}": series((shop, what), 20) for shop in "AB" for what in ("net", "n")}
    return [",A,,B,", "Date,net,n,net,n"] + [
        f"{START + i * DAY:%Y-%m-%d}," + ",".join(str(rows[i][1]) for rows in wanted.values())
        for i in range(20)], wanted


def names_above_serial_numbers_and_units():
    wanted = {"Yield": series(1, 20), "Feed": series(2, 20)}
    return ["sep=;", "Version 1|Tool 2", ";Yield;Feed", ";2130001;2130001", ";Counter;Counter",
            "dd.MM.yyyy;kWh;kWh"] + [f"{t:%d.%m.%Y};{v};{w}" for (t, v), (_, w) in zip(
                *wanted.values())], wanted


def ranges(form):
    def make():
        rows = series(1, 100, HOUR / 4)
        return ["When;kWh"] + [f"{form.format(t, t + HOUR / 4)};{v}" for t, v in rows], {
            "kWh": rows}
    return pytest.param(make, id=form)


def across(form, count=48, shift=0):
    def make():
        step, rows = DAY / count, series(1, 3 * count, DAY / count, START + shift * DAY / count)
        heads = (form.format(t, t + step, i + 1) for i, (t, _) in enumerate(rows[:count]))
        return ["Date," + ",".join(heads) + ",Total"] + [
            f"{day[0][0]:%Y-%m-%d},{','.join(str(v) for _, v in day)},9"
            for day in days_of(rows, count)], {"export": rows}
    return pytest.param(make, id=form)


def ends_and_numbers_that_are_no_series():
    rows = series(1, 60, HOUR)
    return ["Zählwerk,Meter,Date,End time,Start time,Duration,until,Usage"] + [
        f"40012345,{77 + i // 55},{t:%Y-%m-%d},{t + HOUR:%H:%M},{t:%H:%M},60 min,"
        f"{unix(t + HOUR)},{v}" for i, (t, v) in enumerate(rows)], {"Usage": rows}


def units_that_change_with_the_size():
    rows = [(t, 2 * v) for t, v in series(1, 60, HOUR)]
    rows[0] = (START, 500)
    return ["Time,Power"] + [f"{t},{v / 1000}kW" if v > 999 else f"{t},{v} W" for t, v in rows], {
        "Power": rows}


def a_unit_that_is_not_known():
    return ["Time,Gas"] + [f"{t},{v} Sm³" for t, v in A], {"Gas": A}


def lists(separator, quote='"'):
    def make():
        rows = series(1, 24 * 5, HOUR)
        return ["date,wh"] + [
            f"{day[0][0]:%Y-%m-%d},{quote}{separator.join(str(v) for _, v in day)}{quote}"
            for day in days_of(rows[:-5], 24)], {"wh": rows[:-5]}
    return pytest.param(make, id=f"lists{separator}")


def a_list_of_three_phases():
    wanted = {f"amps.{phase}": series(phase, 30, HOUR / 60) for phase in (1, 2, 3)}
    return ["time,amps"] + [f'{a[0]},"{[a[1], b[1], c[1]]}"' for a, b, c in zip(*wanted.values())
                            ], wanted


def millions_are_no_lists():
    rows = [(t, v * 100_003) for t, v in series(1, 200)]
    return ["date,people"] + [f'{t:%Y-%m-%d},"{v:,}"' for t, v in rows], {"people": rows}


def a_pivot_table_names_each_shop_once():
    wanted = {name: series(name, 20) for name in ("North", "Quay")}
    return ["Shop,Date,Sales"] + [f"{name * (i == 0)},{t:%Y-%m-%d},{v}" for name, rows in
                                  wanted.items() for i, (t, v) in enumerate(rows)], wanted


@pytest.mark.parametrize("make", [
    nem12_with_a_block_for_each_day_and_no_first_record, nem12_with_a_new_meter_and_null_intervals,
    a_block_for_each_day_and_direction, blocks_whose_headers_differ_in_the_time,
    shops_under_their_names_with_subtotals, exports_joined_end_to_end,
    a_summary_above_two_tables_of_other_steps, a_heading_over_two_columns,
    names_above_serial_numbers_and_units, ends_and_numbers_that_are_no_series,
    units_that_change_with_the_size, a_list_of_three_phases, millions_are_no_lists,
    a_pivot_table_names_each_shop_once, lists(","), lists(" "), lists(";", ""),
    ranges("{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M} (UTC)"), ranges("{0:%Y-%m-%d %H:%M}-{1:%H:%M}"),
    ranges("{0:%Y-%m-%d %H:%M} – {1:%H:%M}"), ranges("{0:%FT%TZ}/{1:%FT%TZ}"),
    across("{0:%H:%M}-{1:%H:%M}"), across("kWh {0:%H:%M}"), across("{0:%H:%M}", shift=1),
    across("Hour {2}", 24), across("{0:%-I %p}", 24), a_unit_that_is_not_known,
    across("{0:%I:%M %p} - {1:%I:%M %p}")])
def test_an_export_gives_its_series_from_a_file_and_a_pipe(tmp_path, make):
    lines, wanted = make()
    path = written(tmp_path, lines)
    assert read(path) == wanted
    assert sorted(read("-", input=path.read_text()).values()) == sorted(wanted.values())


def test_nem12_keeps_the_markets_clock_and_names_a_short_day(tmp_path):
    rows = series(1, 96, HOUR / 2)
    lines = ["200,61,E1,E1,E1,N1,77,kWh,30,", *map(nem12_day, days_of(rows, 48))]
    assert read(written(tmp_path, lines), "--set", "timezone=Australia/Sydney") == {
        "61.E1": [(t - 10 * HOUR, v) for t, v in rows]}
    done = run("read", written(tmp_path, lines + [nem12_day(series(1, 47, start=START + 2 * DAY))]))
    assert ":4: cannot read '47 values where the 200 record gives 48'" in done.stderr
    assert "NEM13" in refusal(written(tmp_path, ["100,NEM13,2024,A,B", "250,61,11", "900"]))


@pytest.mark.parametrize("order", [1, -1])
def test_the_autumn_hours_pairs_are_both_kept_in_order(tmp_path, order):
    rows = series(1, 200, HOUR / 4, datetime(2024, 10, 26))
    local = sorted(((f"{t.replace(tzinfo=timezone.utc).astimezone(ZoneInfo('Europe/Paris')):%F %R}",
                     v) for t, v in rows), key=lambda row: row[0])
    path = written(tmp_path, ["time,kwh"] + [f"{t},{v}" for t, v in local[::order]])
    assert read(path, "--set", "timezone=Europe/Paris") == {"kwh": rows}
    assert "--set timezone" in run("read", path).stderr


def records(rows):
    return [{"date": str(t), "value": v} for t, v in rows]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("document, wanted", [
    ({"count": 48, "results": [{"kwh": v, "interval_end": str(t + HOUR), "interval_start": str(t)}
                               for t, v in reversed(A)]}, {"kwh": A}),
    ({"details": {"unit": "Wh", "meters": [{"type": "In", "values": records(A)},
                                           {"type": "Out", "values": records(B)}]}},
     {"In": A, "Out": B}),
    ({"hall": records(A), "roof": records(B)}, {"hall": A, "roof": B}),
    ([records(A), records(B)], {"#1": A, "#2": B}),
    ({"latitude": 52.5, "units": {"time": "iso8601"}, "hourly": {
        "time": TIMES, "a": [v for _, v in A], "b": [v for _, v in B]}}, {"a": A, "b": B}),
    ({"data": {"result": [{"metric": {"job": "x", "host": host},
                           "values": [[unix(t), str(v)] for t, v in rows]}
                          for host, rows in (("p", A), ("q", B))]}}, {"p": A, "q": B}),
    ([{"target": "cpu", "datapoints": [[v, unix(t)] for t, v in A]}], {"export": A}),
    ({"series": [{"columns": ["time", "a", "b"],
                  "values": [[str(t), v, w] for (t, v), (_, w) in zip(A, B)]}]}, {"a": A, "b": B}),
    ({"result": {"watts": {str(t): v for t, v in A}}}, {"export": A}),
    ({"Meta": {"refreshed": TIMES[0]}, "Series": {str(t): {"open": str(v)} for t, v in A}},
     {"open": A}),
    ([{"date": f"{day[0][0]:%F}", "hours": [{"hour": t.hour, "kwh": v} for t, v in day]}
      for day in days_of(A, 24)], {"kwh": A}),
    ([{"date": f"{day[0][0]:%F}", "kwh": [v for _, v in day]} for day in days_of(A, 24)],
     {"kwh": A}),
    ({"list": [{"dt": unix(t), "main": {"temp": v}, "sky": [{"id": 800, "text": "clear"}]}
               for t, v in A]}, {"main.temp": A}),
    ([{"ts": str(t), "readings": [{"name": "a", "value": v}, {"name": "b", "value": w}]}
      for (t, v), (_, w) in zip(A, B)], {"a": A, "b": B}),
    ({"columns": ["a"], "index": [1000 * unix(t) for t, _ in A], "data": [[v] for _, v in A]},
     {"a": A}),
    ([[{"entity_id": name, "state": str(v), "last_changed": str(t)} for t, v in rows]
      for name, rows in (("p", A), ("q", B))], {"p": A, "q": B}),
    ({"d": [{"When": f"/Date({unix(t)}000)/", "Value": v} for t, v in A]}, {"export": A}),
    ({"system_id": 66, "intervals": [{"end_at": unix(t), "powr": v} for t, v in A]}, {"powr": A})])
def test_a_json_document_gives_its_readings(tmp_path, document, wanted, indent):
    assert read(written(tmp_path, [json.dumps(document, indent=indent)], "export.json")) == wanted


def test_json_records_on_lines_and_json_that_holds_none(tmp_path):
    assert read(written(tmp_path, map(json.dumps, records(A)))) == {"export": A}
    assert "no array of readings" in refusal(written(tmp_path, ['{"shops": [{"id": 1}]}']))
    assert "list of 200" in refusal(written(tmp_path, [
        json.dumps({"start": "2024-01-01", "wh": [level(1, i) for i in range(200)]})]))
    assert "not valid JSON" in refusal(written(tmp_path, ['[{"time": 1']))


def test_an_orders_file_is_one_series_of_its_totals(tmp_path):
    draw, rows = random.Random(1), series(1, 200, 3 * HOUR)
    rows = [(t + timedelta(seconds=draw.randrange(9999)), v) for t, v in rows]
    lines = ["Name,Total,Created at,Lineitem name,Vendor,Payment,Location"] + [
        f"#{i},{str(v) * (k == 0)},{t},{draw.choice('abcde')},{draw.choice('xy')},"
        f"{draw.choice('pq')},{draw.choice(['Front', ''])}"
        for i, (t, v) in enumerate(rows) for k in range(draw.randrange(1, 6))]
    flags = ["--value", "total", "--set", "aggregate=sum", "--set", "step=1d"]
    assert read(written(tmp_path, lines), *flags) == {"Total": rows}
    assert read(written(tmp_path, lines), *flags, "--by", "none") == {"Total": rows}


@pytest.mark.parametrize("lines, words, flags", [
    (["when,v"] + [f"at {t:%F} around noon,{v}" for t, v in A], "lie in 1970", ["--time", "none"]),
    (["# Start date: 20240401", "Nth day,v"] + [f"{i:04},{v}" for i, (_, v) in enumerate(A)],
     "lie in 1970", ["--time", 1]),
    (["date,meter,state"] + [f"{t},123456,on" for t, _ in A], "identifiers", ["--value", "meter"]),
    (["time,v"] + [f"{t if i % 4 == 0 else ''},{v}" for i, (t, v) in enumerate(A)],
     "most of its numbers", ["--time", "time"]),
    (["date," + ",".join(f"{h}:00 kWh,{h}:00 state" for h in range(24))] + [
        f"{START + i * DAY:%F}" + f",{i}.5,ok" * 24 for i in range(5)], "24 series of 5 points",
     ["--time", 1]),
    (["date,customer_id,v"] + [f"{START + (i % 400 + i // 400 * 7) * DAY:%F},c{i % 400},{i % 17}.5"
                               for i in range(1600)], "400 series", ["--by", "customer_id"]),
    ([f"{START + i * DAY:%F}" + f",{i}.5" * 48 for i in range(9)], "its intervals", ["--time", 1]),
    (["Time,a,Time,b"] + [f"{t},{v},{t + HOUR / 2},{v}" for t, v in A], "side by side",
     ["--time", 3, "--value", 4])])
def test_a_reading_that_is_not_believable_is_refused_until_a_flag_settles_it(
        tmp_path, lines, words, flags):
    message = refusal(written(tmp_path, lines))
    assert words in message and flags[0] in message and "aggregate" not in message
    run("read", tmp_path / "export.csv", *flags)


def test_other_refusals_name_their_true_cause(tmp_path):
    message = refusal(written(tmp_path, ["date,v"] + [
        f"{t:%F},{level(k, t)}.5" for t, _ in series(1, 30) for k in range(3)]))
    assert "every time has 3 rows" in message and "aggregate" not in message
    path = written(tmp_path, [text for name in ("Users", "New") for text in (
        f"Nth day,{name}", *(f"{i},{level(name, i)}" for i in range(9)))])
    assert "--table N: 1 at line 1, 2 at line 11" in refusal(path)
    assert list(read(path, "--table", 2)) == ["New"]
    (tmp_path / "p").write_bytes(b"PAR1\x15\x04\x00\x00PAR1")
    assert "a Parquet file; convert it with: duckdb" in refusal(tmp_path / "p")


def test_a_workbooks_merged_keys_fill_their_rows_and_its_totals_do_not(tmp_path):
    wanted = {}
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet, clock = book.add_worksheet(), book.add_format({"num_format": "[h]:mm"})
        day = book.add_format({"num_format": "yyyy-mm-dd"})
        sheet.merge_range(0, 0, 0, 4, "Takings")
        sheet.write_row(1, 0, ["Date", "Store", "Time", "Sa\rles", "Whole"])
        for k, store in enumerate((3, 7)):
            first, wanted[f"{store}.Sa les"] = 2 + 48 * k, series(store, 48, HOUR / 2)
            wanted[f"{store}.Whole"] = [(START, 999)]
            for column, value in ((1, store), (4, 999)):
                sheet.merge_range(first, column, first + 47, column, value)
            for i, (t, v) in enumerate(wanted[f"{store}.Sa les"]):
                sheet.write_datetime(first + i, 0, START, day)
                sheet.write_number(first + i, 2, (t - START) / DAY, clock)
                sheet.write_number(first + i, 3, v)
    assert read(tmp_path / "book.xlsx") == wanted


@pytest.mark.parametrize("is_calculated", [True, False])
def test_a_workbooks_milliseconds_and_formulas(tmp_path, is_calculated):
    rows, path = series(1, 30, timedelta(seconds=1.25)), tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Time", "Force", "Odd"])
        for i, (t, v) in enumerate(rows, 1):
            sheet.write_datetime(i, 0, t, book.add_format({"num_format": "d/m/yy h:mm:ss.000"}))
            sheet.write_number(i, 1, v)
            sheet.write_formula(i, 2, f"=MOD(B{i + 1},2)", None, v % 2 * is_calculated)
    assert read(path, "--value", "Force") == {"Force": rows}
    if is_calculated:
        assert read(path)["Odd"] == [(t, v % 2) for t, v in rows]
    else:
        assert "column 3 holds formulas that were never calculated" in refusal(path)
