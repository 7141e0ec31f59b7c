"""Tables in the shapes that shops, loggers and spreadsheets export, through `read`."""
import random
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
import xlsxwriter

from harness import run
from tables import DAY, HOUR, START, level, read, refusal, series, written


def two_numeric_keys_sorted_by_series():
    wanted = {f"{a}.{b}": series((a, b), 700, 7 * DAY) for a in (1, 2) for b in (4, 5, 9, 11)}
    return ["Loja,Secao,Date,Sales,IsHoliday"] + [
        f"{name.replace('.', ',')},{t:%d-%m-%Y},{v},{str(t.month == 12).upper()}"
        for name, rows in wanted.items() for t, v in rows], wanted


def counter_key_and_text_key():
    wanted = {f"{a}.{b}": series((a, b), 20) for a in range(1, 30) for b in ("DAIRY", "EGGS")}
    rows = [f"{rows[i][0]:%Y-%m-%d},{name.replace('.', ',')},{rows[i][1]}"
            for i in range(20) for name, rows in wanted.items()]
    return ["id,date,store_nbr,family,sales"] + [f"{i},{r}" for i, r in enumerate(rows)], wanted


def newest_first_with_flags_and_weekdays():
    wanted = {str(store): series(store, 60) for store in range(1, 6)}
    return ["Store,DayOfWeek,Date,Sales,StateHoliday"] + [
        f"{name},{rows[i][0].isoweekday()},{rows[i][0]:%Y-%m-%d},{rows[i][1]},{'00000a'[i % 6]}"
        for i in reversed(range(60)) for name, rows in wanted.items()], wanted


def one_day_of_numbered_stores():
    wanted = {str(store): series(store, 1) for store in range(1, 9)}
    return ["date,store_nbr,transactions"] + [
        f"2024-03-04,{name},{rows[0][1]}" for name, rows in wanted.items()], wanted


def a_rare_second_sensor():
    wanted = {"roof": series(1, 500, HOUR), "cellar": series(2, 6, HOUR)}
    return ["when,place,reading"] + [
        f"{t},{name},{v}" for name, rows in wanted.items() for t, v in rows], wanted


def sensors_that_report_on_change():
    draw, wanted = random.Random(1), {}
    for name in ("sensor.hall", "sensor.attic"):
        times = sorted(draw.sample(range(10**6), 80))
        wanted[name] = [(START + timedelta(seconds=t), level(name, t)) for t in times]
    door = [f"binary_sensor.door,{('on', 'off', 'unavailable')[i % 3]},{START + i * HOUR / 7}Z"
            for i in range(300)]
    return ["entity_id,state,last_changed"] + door + [
        f"{name},{v},{t}Z" for name, rows in wanted.items() for t, v in rows], wanted


def a_time_in_four_columns_beside_a_text():
    rows = series(1, 200, HOUR)
    return ["No,year,month,day,hour,pm2.5,wind"] + [
        f"{i + 1},{t.year},{t.month},{t.day},{t.hour},{v},{('NW', 'cv')[v % 2]}"
        for i, (t, v) in enumerate(rows)], {"pm2.5": rows}


def hours_after_parts_that_repeat_the_date():
    rows = series(1, 3000, HOUR)
    return ["instant,dteday,mnth,hr,weekday,cnt"] + [
        f"{i + 1},{t:%Y-%m-%d},{t.month},{t.hour},{t.weekday()},{v}"
        for i, (t, v) in enumerate(rows)], {"cnt": rows}


def a_year_and_a_month_beside_the_date():
    wanted = {name: series(name, 40, 7 * DAY) for name in ("Albany", "Boise")}
    return ["Date,price,year,month,region"] + [
        f"{t:%Y-%m-%d},{v},{t.year},{t.month},{name}"
        for name, rows in wanted.items() for t, v in rows], wanted


def a_date_beside_its_date_and_time():
    rows = series(1, 100, HOUR)
    return ["date,datetime,money"] + [f"{t:%Y-%m-%d},{t},{v}" for t, v in rows], {"money": rows}


def a_buoy_with_an_instrument_missing():
    rows = series(1, 100, HOUR)
    return ["#YY  MM DD hh mm WSPD TIDE", "#yr  mo dy hr mn  m/s   ft"] + [
        f"{t:%Y %m %d %H %M} {v:4}   MM" for t, v in reversed(rows)], {"WSPD": rows}


def day_of_the_year_and_bare_clock():
    rows = series(1, 200, HOUR / 2)
    return ["Year,DOY,Time,flux"] + [
        f"{t.year},{t:%j},{100 * t.hour + t.minute},{v}" for t, v in rows], {"flux": rows}


def compact_times_in_spaced_columns():
    rows = series(1, 50, HOUR)
    return ["STATIONS_ID  MESS_DATUM   TT"] + [
        f"        44  {t:%Y%m%d%H} {v:4}" for t, v in rows], {"TT": rows}


def logger_with_events_between_its_rows():
    rows = series(1, 90, HOUR)
    lines = [f"{i + 1},{t - 5 * HOUR:%m/%d/%y %I:%M:%S %p},{v},," for i, (t, v) in enumerate(rows)]
    return ['"Plot Title: pond"', '"#","Date Time, GMT-05:00","Temp","Coupler","End Of File"',
            *lines, "91,03/07/24 12:17:09 PM,,Logged,", "92,03/07/24 12:17:40 PM,,,Logged"
            ], {"Temp": rows}


def short_years_first_within_a_month():
    rows = series(1, 20)
    return ["Datum;Wert"] + [f"{t:%y.%m.%d};{v}" for t, v in rows], {"Wert": rows}


def short_years_last_within_a_month():
    rows = series(1, 20)
    return ["Datum;Wert"] + [f"{t:%d.%m.%y};{v}" for t, v in rows], {"Wert": rows}


def zone_in_the_row_of_units():
    rows = series(1, 30, HOUR)
    return ["Stamp,Level", "Europe/Berlin,mm"] + [
        f"{t + HOUR:%d/%m/%Y %H.%M.%S},{v}" for t, v in rows], {"Level": rows}


def dates_across_after_several_labels():
    wanted = {"Fiji": series(1, 20), "Yukon.Canada": series(2, 20), "Ontario.Canada": series(3, 20)}
    head = "Province,Country,Lat," + ",".join(f"{t:%m/%d/%y}" for t, _ in wanted["Fiji"])
    return [head] + [f"{',' * ('.' not in name)}{name.replace('.', ',')},{i}.25,"
                     + ",".join(str(v) for _, v in rows)
                     for i, (name, rows) in enumerate(wanted.items())], wanted


def years_across_below_a_title():
    wanted = {name: [(datetime(year, 1, 1), level(name, year)) for year in range(1990, 2000)]
              for name in ("Aruba", "Chad")}
    head = "Country Name,Country Code," + ",".join(map(str, range(1990, 2000)))
    return ['"Data Source","Indicators",', "", '"Last Updated Date","2024-06-28",', "", head] + [
        f"{name},{name[:3].upper()}," + ",".join(str(v) for _, v in rows)
        for name, rows in wanted.items()], wanted


def months_across():
    rows = [(datetime(2020 + i // 12, i % 12 + 1, 1), level(1, i)) for i in range(36)]
    return ["Year," + ",".join(f"{t:%b}" for t, _ in rows[:12]) + ",Total"] + [
        f"{2020 + y}," + ",".join(str(v) for _, v in rows[12 * y:12 * y + 12]) + ",1"
        for y in range(3)], {"export": rows}


def day_numbers_after_a_numeric_key():
    wanted = {str(key): series(key, 30) for key in (3, 8)}
    return ["Kasse,Buchung,Umsatz"] + [
        f"{name},{(t - datetime(1899, 12, 30)).days},{v}"
        for name, rows in wanted.items() for t, v in rows], wanted


def rows_in_no_order():
    rows = series(1, 400)
    return ["day,units"] + [
        f"{t:%Y-%m-%d},{v}" for t, v in random.Random(1).sample(rows, 400)], {"units": rows}


def a_name_with_two_kinds_of_space():
    rows = series(1, 30)
    return ["series,time,value"] + [
        f"High{chr((32, 160)[v % 2])}Street,{t},{v}" for t, v in rows], {"High Street": rows}


@pytest.mark.parametrize("shape", [
    two_numeric_keys_sorted_by_series, counter_key_and_text_key,
    newest_first_with_flags_and_weekdays, one_day_of_numbered_stores, a_rare_second_sensor,
    sensors_that_report_on_change, a_time_in_four_columns_beside_a_text,
    hours_after_parts_that_repeat_the_date, day_of_the_year_and_bare_clock,
    a_year_and_a_month_beside_the_date, a_date_beside_its_date_and_time,
    a_buoy_with_an_instrument_missing,
    compact_times_in_spaced_columns, logger_with_events_between_its_rows,
    short_years_first_within_a_month, short_years_last_within_a_month, zone_in_the_row_of_units,
    dates_across_after_several_labels, years_across_below_a_title, months_across,
    day_numbers_after_a_numeric_key, rows_in_no_order, a_name_with_two_kinds_of_space])
def test_a_table_is_read_without_flags(tmp_path, shape):
    lines, wanted = shape()
    assert read(written(tmp_path, lines)) == wanted


@pytest.mark.optimised
def test_a_key_is_found_that_first_changes_beyond_any_sample(tmp_path):
    path = written(tmp_path, ["t,node,load"] + [
        f"{1_700_000_000 + 60 * i},{node},{i * 7 % 101}"
        for node in (5, 6) for i in range(130_000)])
    account = run("read", path).stdout
    assert "series by          'node'" in account and account.count(" 130000 ") == 2


def receipts():
    draw = random.Random(1)
    return ["InvoiceNo,StockCode,Quantity,InvoiceDate,UnitPrice,Country"] + [
        f"{5000 + i // 9},{draw.randrange(70_000, 70_200)},{draw.randrange(1, 30)},"
        f"{START + (i // 9) ** 1.3 // 1 * HOUR / 4},{draw.randrange(9)}.95,"
        f"{('France', 'Spain')[i // 9 % 5 == 0]}" for i in range(1800)]


def test_raw_events_are_refused_until_their_columns_and_sum_are_named(tmp_path):
    path, flags = written(tmp_path, receipts()), ["--value", "quantity", "--by", "6"]
    message = refusal(path)
    assert all(word in message for word in ("--value", "--by", "aggregate", "'Country' (text)"))
    assert sum(map(len, read(path, *flags).values())) == 1800
    assert "aggregate" in run("read", *flags, path, "--strict").stdout
    assert "aggregate" in refusal(path, *flags, command="replay")
    assert "1800 observations of 2 series" in run(
        "replay", path, *flags, "--set", "aggregate=sum", "--set", "step=1d").stderr
    assert "there is no column 'Amount'" in refusal(path, "--value", "Amount")


def test_two_readings_that_do_equally_well_are_refused(tmp_path):
    path = written(tmp_path, ["date,north,east,v"] + [
        f"{START + i * DAY:%Y-%m-%d},{'ab'[k]},{'xy'[(k + i) % 2]},{level(k, i)}"
        for i in range(30) for k in range(2)])
    assert "by 'north' or by 'east'" in refusal(path)
    assert sorted(read(path, "--by", "east")) == ["x", "y"]


def test_flags_name_the_parts_of_a_time(tmp_path):
    rows = series(1, 50, HOUR)
    path = written(tmp_path, [f"{v},{t:%y,%m,%d,%H}" for t, v in rows])
    assert read(path, "--time", 2, 3, "--time", "4,5") == {"export": rows}
    path = written(tmp_path, ["d,v", "24/03/04,1"])
    assert read(path, "--date-order", "ymd") == {"v": [(START, 1)]}


@pytest.mark.parametrize("options", [{}, {"constant_memory": True}, {"date_1904": True}])
def test_a_workbook_is_read_with_its_dates_and_clocks(tmp_path, options):
    path, rows = tmp_path / "book.xlsx", series(1, 3000, HOUR / 3)
    with xlsxwriter.Workbook(path, options) as book:
        book.add_worksheet("Notes").write("A1", "Exported by hand")
        sheet = book.add_worksheet("Level")
        day, clock, money = (book.add_format({"num_format": code})
                             for code in ("dd.mm.yyyy", "hh:mm", '#,##0 "days";[Red]0'))
        sheet.write_row("B3", ["Day", "Clock", "Depth", "Checked"])
        for i, (t, v) in enumerate(rows):
            sheet.write(3 + i, 1, date(t.year, t.month, t.day), day)
            sheet.write(3 + i, 2, time(t.hour, t.minute), clock)
            sheet.write_formula(3 + i, 3, f"={v}", money, v)
            sheet.write(3 + i, 4, v % 2 == 0)
    assert read(path) == {"Depth": rows}
    with path.open("rb") as piped:
        assert run("read", "-", stdin=piped).stdout == run("read", path).stdout


def test_a_workbook_that_is_ambiguous_or_broken_says_why(tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        for year in (2023, 2024):
            sheet = book.add_worksheet(str(year))
            for i, row in enumerate([("date", "v"), (f"{year}-03-04", 1), (f"{year}-03-05", 2)]):
                sheet.write_row(i, 0, row)
    assert "--sheet. The sheets are '2023', '2024'" in refusal(path)
    assert read(path, "--sheet", "2024") == {"v": [(START, 1), (START + DAY, 2)]}
    path.write_bytes(path.read_bytes()[:-99])
    assert "cut short" in refusal(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", "1")
    assert "unpack it" in refusal(path)
