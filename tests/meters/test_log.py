import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.bench.meter import LogFormat, MeterTable
from testbed.errors import InputError
from testbed.limits import MAX_METER_LOG_BYTES
from testbed.meters import log, open_meter, read_power_log

T = datetime(2026, 3, 17, 14, 5, 7, tzinfo=UTC).timestamp()
A, B = "2026-03-17T14:05:07Z", "2026-03-17T14:05:08Z"
CLEAN = f"time,power (W)\n{A},12.5\n{B},9.25\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "log.csv"

    def read(text, encoding="utf-8", **keys):
        path.write_bytes(text.encode(encoding))
        return read_power_log(path, "the array", LogFormat.parse(keys))

    return read


def both(meter):
    return [meter.mean_power_w(T + i - 0.45, T + i + 0.45) for i in (0, 1)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, encoding):
    meter = read(f"Zeit;Leistung [µW]\r\n{A};12500000\r\n{B};9250000\r\n", encoding)
    assert both(meter) == pytest.approx([12.5, 9.25])
    assert (meter.covers, meter.source, meter.emulated) == ("the array", "the log log.csv", False)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        f"time,power (W)\n{B},9.25\n{A},12.5\n",
        f"sep=;\nPower log, time in UTC\n;;\nTime;Power (W);\n\n{A};12,5;\n;;\n{B};9,25;\n",
        f'"Time","P [mW]"\n"{A}","12,500.0"\n"{B}","9,250.0"\n',
        f"Time;P/mW\n{A};12.500,0\n{B};9 250,0\n",
        f"time;watts\n{A};12.500\n{B};9.250\n",
        f"time;power_w\n{A};12,500\n{B};9,250\n",
        f"time\tpower\n{A}\t12.5 W\n{B}\t9250mW\n",
        f"Time,Power\n,mW\n{A},12500\n{B},9250\n",
        f"# Timestamp,POWER (M W)\n{A},1.25E+04\n{B},9250\n",
        f"time,Voltage (V),Current (mA),Current limit (A)\n{A},5,2500,3\n{B},5,1850,3\n",
        f"time,U (V),I (A),Power factor,Power (W)\n{A},230,1,0.9,12.5\n{B},230,1,0.9,9.25\n",
        f"time,power (W)\n{A},12.5\ntime,power (W)\n{B},9.25\nMean,10.875\n",
        f"Time,Power\n,mW\n{A},12500\nTime,Power\n,mW\n{B},9250\nTotal,21.75 W\n",
        f"time,Power,Unit\n{A},12.5,W\n{B},9250,mW\n",
        f"time,Power (W),Unit\n{A},12.5,\n{B},9250,mW\n",
        f"time,Channel,Power (W)\n{A},2,12.5\n{B},2,9.25\n",
        "Time (UTC + 1),Power (W)\n2026-03-17 15:05:07,12.5\n2026-03-17 15:05:08,9.25\n",
        "Time (GMT−5),Power (W)\n2026-03-17 09:05:07,12.5\n2026-03-17 09:05:08,9.25\n",
        "Date,Time (UTC),Power (W)\n17.03.2026,14:05:07,12.5\n17.03.2026,14:05:08,9.25\n",
    ],
)
def test_tables_as_people_save_them(read, text):
    assert both(read(text)) == pytest.approx([12.5, 9.25])


@pytest.mark.parametrize(
    ("spelling", "keys"),
    [
        ("2026-03-17 15:05:0{}+01:00", {}),
        ("2026-03-17T09:05:0{}.000-0500", {}),
        ("2026/03/17 15:05:0{}", {"timezone": "Europe/Berlin"}),
        ("17.03.26 19:35:0{},000", {"timezone": "+05:30"}),
        ("3/17/2026 2:05:0{} PM", {"timezone": "utc"}),
        ("03/17/2026 14:05:0{}:000", {"timezone": "UTC"}),
        ("17-Mar-2026 14:05:0{} GMT", {}),
        ("March 17, 2026 2:05:0{} p.m. UTC", {}),
        ("Tue Mar 17 14:05:0{} UTC 2026", {}),
        ("20260317T14050{}Z", {}),
        ("46098 14:05:0{}", {"timezone": "UTC"}),
        ("177375630{}", {}),
        ("177375630{}000", {}),
        ("177375630{}000000000", {}),
        ("2026-03-17T14:06:0{}Z", {"clock_offset_s": "1 min"}),
        ("00:00:0{}", {"start": A}),
        ("{}000", {"start": datetime.fromtimestamp(T, UTC), "units": "ms"}),
    ],
)
def test_spellings_of_time(read, spelling, keys):
    text = f"time;power (W)\n{spelling.format(7)};12.5\n{spelling.format(8)};9.25\n"
    assert both(read(text, **keys)) == pytest.approx([12.5, 9.25])


def test_spreadsheet_days_local_time_and_midnight(read):
    days = [25569 + (T + i) / 86400 for i in (0, 1)]
    local = [datetime.fromtimestamp(T + i) for i in (0, 1)]
    for (a, b), keys in (
        (days, {"timezone": "UTC"}),
        (local, {"timezone": "local"}),
        (("23:59:59", "00:00:00"), {"start": A}),
    ):
        meter = read(f"time,power (W)\n{a},12.5\n{b},9.25\n", **keys)
        assert both(meter) == pytest.approx([12.5, 9.25])


def test_a_later_row_settles_the_date_order_and_the_decimal_mark(read):
    meter = read("time;P (mW)\n03/02/2026 10:00:00Z;1,250\n03/17/2026 14:05:07Z;0,5\n")
    early_s = datetime(2026, 3, 2, 10, tzinfo=UTC).timestamp()
    assert meter.mean_power_w(early_s, early_s + 1) == pytest.approx(1.25e-3)


@pytest.mark.parametrize(
    ("text", "named", "key", "keys"),
    [
        (f"time,power\n{A},12.5\n", "line 2: '12.5'", "units", {"units": "W"}),
        (f"time,power (0.1 W)\n{A},125\n", "'power (0.1 W)'", "units", {"units": "0.1 W"}),
        (f"time;P (mW)\n{A};12.500\n", "line 2: in '12.500'", "decimal", {"decimal": ","}),
        (f'time,P (W)\n{A},"12,500"\n', "line 2: in '12,500'", "decimal", {"decimal": ","}),
        (
            "time,P (W)\n2026-03-17 14:05:07,12.5\n",
            "line 2: the time '2026-03-17 14:05:07'",
            "timezone",
            {"timezone": "UTC"},
        ),
        ("t (s),P (W)\n0.0,12.5\n", "line 2: the time '0.0'", "start", {"start": A}),
        ("t,P (W)\n14:05:07,12.5\n", "line 2: the time '14:05:07'", "start", {"start": A}),
        (
            f"time,CH1 (W),CH2 (W)\n{A},10,2.5\n",
            "line 1: 'CH1 (W)' and 'CH2 (W)'",
            "power_column",
            {"power_column": ["ch1 (W)", "CH2 (W)"]},
        ),
        (
            f"when,x,y\n{A},5,2500\n",
            "'when,x,y'",
            "time_column",
            {"time_column": "when", "voltage_column": "x", "current_column": "y"}
            | {"units": ["V", "mA"]},
        ),
    ],
)
def test_ambiguity_is_refused_with_the_key_that_settles_it(read, text, named, key, keys):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert named in refusal.value.cause
    assert f"meter.{key}" in refusal.value.remedy
    assert read(text, max_age_s=1, **keys).mean_power_w(T, T + 0.5) == pytest.approx(12.5)


def test_day_or_month(read):
    text = "time,P (W)\n01/02/2026 10:00:00Z,12.5\n"
    with pytest.raises(InputError, match=r"line 2: in '01/02/2026'.*meter\.date_order"):
        read(text)
    february_s = datetime(2026, 2, 1, 10, tzinfo=UTC).timestamp()
    meter = read(text, date_order="DMY", max_age_s=1)
    assert meter.mean_power_w(february_s, february_s + 1) == 12.5


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no readings"),
        (f"{A},12,5\n", "line 2: there are 3 cells"),
        (f"{A},about 12\n", "line 2: 'about 12'"),
        (f"{A},12 dBm\n", "no unit of power"),
        (f'{A},1.5\n{B},"1,5"\n', "line 3: '1,5'"),
        ("1.77376E+09,1\n", "lost its last digits"),
        ("2026-03-17 14:05,1\n2026-03-17 14:05,2\n", "line 3.*lost its seconds"),
        ("2026-10-25 02:30:00,1\n", "came twice"),
        ("2026-02-30 10:00:00,1\n", "not a date"),
        ("2026-03-17 14:05:07 CST,1\n", "not a date"),
    ],
)
def test_damage_is_named(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(f"time,power (W)\n{rows}", timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"time,power (W)\n{A},12.5\ntime,power (mW)\n{B},9250\n", "line 3: the columns or"),
        (f"time,U (V),P (W)\n{A},5,12.5\ntime,P (W),U (V)\n{B},9.25,5\n", "line 3: the columns"),
        (f"time,power\n,W\n{A},12.5\ntime,power\n,mW\n{B},9250\n", "line 5: the columns or"),
        (f"time,Channel,P (W)\n{A},1,10\n{A},2,2.5\n", "line 3: 'Channel' changes from '1'"),
        (f"time,Power (dBm)\n{A},12.5\n", "dBm.*cannot be read as the power"),
        (f"time,Power/VA\n{A},12.5\n", "VA.*cannot be read as the power"),
        ("time (UTC+5.5),P (W)\n2026-03-17 19:35:07,12.5\n", "5.5' is not a time zone"),
    ],
)
def test_what_would_give_wrong_watts_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, units="W", timezone="UTC")


@pytest.mark.parametrize("cell", ["\n", "NaN\n", "OL\n", "9.9E+37\n", "1"])
def test_a_missing_or_cut_value_is_a_gap(read, cell):
    assert both(read(f"time,power (W)\n{A},12.5\n{B},{cell}")) == [12.5, None]


def test_an_oversized_log_is_refused_unread(tmp_path):
    with (path := tmp_path / "log.csv").open("wb") as file:
        file.truncate(MAX_METER_LOG_BYTES + 1)
    with pytest.raises(InputError, match="256 MiB"):
        read_power_log(path, "the array")


@given(
    st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M:%S,%f", "%b %d %Y %I:%M:%S.%f %p"]),
    st.floats(0.01, 999),
    st.sampled_from(".,"),
)
def test_what_is_written_is_read(read, moment, form, watts, mark):
    rows = [f"{moment + timedelta(seconds=i):{form}}" for i in (0, 1)]
    cell = f"{watts:.4f}".replace(".", mark)
    meter = read("time;P (W)\n" + "".join(f"{row};{cell}\n" for row in rows), timezone="UTC")
    start_s = moment.replace(tzinfo=UTC).timestamp()
    assert meter.mean_power_w(start_s, start_s + 1) == pytest.approx(watts, abs=1e-4)


@given(
    st.integers(0, len(CLEAN)), st.integers(0, 6), st.text('0159:/.,;"-+eETZ (W)\n²٣', max_size=9)
)
def test_any_damage_gives_a_meter_or_a_message(read, at, cut, noise):
    with suppress(InputError):
        powers_w = both(read(CLEAN[:at] + noise + CLEAN[at + cut :]))
        assert all(w is None or 0 < w < 1e40 for w in powers_w)


def test_a_log_is_followed_from_before_it_exists(tmp_path, metered, monkeypatch):
    monkeypatch.setattr(log, "_FINISHED_S", 1000)
    path = tmp_path / "log.csv"

    def becomes(expected):
        for _ in range(3000):
            if expected():
                return True
            time.sleep(0.01)
        return False

    with open_meter(metered(source="csv", log=path, interval_s=0.005, max_age_s=0.5)) as meter:
        assert both(meter) == [None, None]
        assert "--meter-log" in meter.problem
        with path.open("w", buffering=1) as file:
            file.write(f"Bench log\ntime,power (W)\n{A},12.5\n{B},9")
            assert becomes(lambda: both(meter) == [12.5, None])
            file.write(".25\n")
            assert becomes(lambda: both(meter) == [12.5, 9.25])
            file.write(f"{B},oops\n")
            assert becomes(lambda: "line 5: 'oops'" in meter.problem)
        path.write_text(f"time,P (mW)\n{A},500\n{B},250\n")
        assert becomes(lambda: both(meter) == [0.5, 0.25])


def test_an_ambiguous_log_is_refused_before_the_run(tmp_path, metered):
    (path := tmp_path / "log.csv").write_text(CLEAN.replace("Z", ""))
    with pytest.raises(InputError, match="timezone"), open_meter(metered(source="csv", log=path)):
        pass


@pytest.mark.parametrize(
    "text",
    [
        f"time,power (W),Comment\n{A},12,5\n{B},9,25\n",
        f"time,power (W),temperature,notes\n{A},12,5,41\n{B},9,25,41\n",
    ],
)
def test_decimal_commas_that_spill_into_a_column_for_text_are_refused(read, text):
    with pytest.raises(InputError, match="decimal comma"):
        read(text)
    assert both(read(text, decimal=".")) == [12, 9]


def test_a_comment_may_be_a_number_where_the_readings_show_their_decimals(read):
    assert both(read(f'time,power (W),comment\n{A},"12,5",5\n{B},"9,25"\n')) == [12.5, 9.25]
    assert both(read(f"time,power (W),comment\n{A},12,5\n{B},9.25\n")) == [12, 9.25]


def test_a_count_of_samples_is_a_time_once_their_spacing_is_given(read):
    text = 'Sample,"Volt avg 1","Curr avg 1"\n0,5,0.2\n1,5,0.2\n2,5,0.4\n3,5,0.4\n4,5,0.6\n'
    columns = {"time_column": "Sample", "voltage_column": "Volt avg 1"}
    columns["current_column"] = "Curr avg 1"
    meter = read(text, start=A, units=["V", "A", "0.1 s"], **columns)
    assert meter.mean_power_w(T, T + 0.4) == pytest.approx(1.75)


@pytest.mark.parametrize(
    "title",
    [
        *("Power (10 mW)", "Power (x10 W)", "Power (W x 1000)", "Power (W/10)", "Power (10^-3 W)"),
        *("Power x100 (W)", "Power (W) (×0.1)", "Power (W) / 1000", "Power (1e-3 W)"),
        *("power_0.1W", "power_10mW", "power_0.1_w", "Power 100 mW", "Power (W) [0.01]"),
        *("Power (hp)", "Power (%)", "Power (W/m²)", "Power (mW/Hz)", "Power (dW)", "Power (-W)"),
        *("Power (W) (mW)", "Power (dB W)", "Power per W", "Power in tenths of W", "Power (LSB)"),
    ],
)
def test_no_part_of_a_title_is_ignored(read, title):
    text = f"time;{title}\n{A};125\n{B};92.5\n"
    for keys in ({}, {"units": "W"}):
        with pytest.raises(InputError, match=r"0\.1 W"):
            read(text, **keys)
    assert both(read(text, units="100 mW")) == pytest.approx([12.5, 9.25])


@pytest.mark.parametrize(
    "title",
    [
        *("Power 12V rail (W)", "Power (CH1) (W)", "power_2_w", "RX1 power [W]", "Power (in W)"),
        *("Power phase A (W)", "VCC3V3 power (W)", "Power (avg) [W]", "Watts (W)", "Power (W) 2"),
    ],
)
def test_labels_in_a_title_are_no_factors(read, title):
    assert both(read(f"time;{title}\n{A};12.5\n{B};9.25\n")) == pytest.approx([12.5, 9.25])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"time,U (V),I (mA)\ns,-,-\n{A},5,2500\n{B},5,1850\n", {}),
        (f"time,U (kV),I (mA)\n{A},0.5,25\n{B},0.5,18.5\n", {"units": "V"}),
        (f"time,Voltage (5V),Current (phase A)\n{A},5,2.5\n{B},5,1.85\n", {"units": ["V", "A"]}),
        (f"time,U (V),Current\n{A},5,-25\n{B},5,-18.5\n", {"units": "-1e-1 A"}),
        ("Time (hh:mm:ss),P (W)\n00:00:00,12.5\n00:00:01,9.25\n", {"start": A}),
        ("Time (100 ms),P (W)\n0,12.5\n10,9.25\n", {"start": A, "units": "100 ms"}),
        (f"Time (ms),P (W)\n{T * 1e3:.0f},12.5\n{T * 1e3 + 1e3:.0f},9.25\n", {}),
        (f"Time [+01:00],P (W)\n{A[:12]}5:05:07,12.5\n{A[:12]}5:05:08,9.25\n", {"timezone": "UTC"}),
        (f"Time (Europe/Oslo),P (W)\n{A[:12]}5:05:07,12.5\n{A[:12]}5:05:08,9.25\n", {}),
        ("Time (yy.mm.dd),P (W)\n26.03.17 14:05:07Z,12.5\n26.03.17 14:05:08Z,9.25\n", {}),
    ],
)
def test_what_titles_and_units_say_is_used(read, text, keys):
    assert both(read(text, **keys)) == pytest.approx([12.5, 9.25])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (f"time,power\n{A},1\n", {"units": "horse W"}, "'horse W' in meter.units"),
        (f"time,power\n{A},1\n", {"units": "0 W"}, "'0 W' in meter.units"),
        (f"time,power\n{A},1\n", {"units": ["W", "mW"]}, "both 'W' and 'mW'"),
        (f"time,power (W)\n{A},1\n", {"units": "0.1 W"}, "names its own unit"),
        (f"time,power\n,0.1 W\n{A},1\n", {"units": "W"}, "a factor"),
        (f"time,power (W)\n,mW\n{A},1\n", {}, "a factor or a unit"),
        (f"time,power,unit\n{A},1,0.1 W\n", {"units": "W"}, "not a number"),
        (f"time,power stdev (W)\n{A},1\n", {}, "no header"),
        ("Time (100 ms),P (W)\n0,1\n", {"start": A, "units": "ms"}, "a factor"),
        ("Time (m/s),P (W)\n0,1\n", {"start": A, "units": "s"}, "a factor or a unit"),
        ("Elapsed (ms),P (W)\n46000,1\n", {"timezone": "UTC"}, "has no date"),
    ],
)
def test_units_that_would_be_passed_over_are_refused(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


@pytest.mark.parametrize(
    ("above", "last", "watts"),
    [
        ("2.0", "10.0", 10),
        ("2.5", "50", 50),
        ("50.0", "2.0", 2),
        ("900", "12", 12),
        ("12.25", "12.", 12),
        ("1.5E-01", "9.5E+01", 95),
        ("12.5", "1", None),
        ("1.5E-01", "1.5", None),
        ("1.5E-01", "1.5E-0", None),
        ("1500 mW", "1500", None),
    ],
)
def test_a_last_row_with_no_line_end_is_kept_unless_its_form_is_cut(read, above, last, watts):
    meter = read(f"time,power (W)\n{A},{above}\n{B},{last}")
    assert both(meter)[1] == watts
    assert watts or "looks cut short" in meter.problem


def following(path):
    return log._Follower(MeterTable(covers="it", source="csv", log=path, max_age_s=0.5), path)


def test_a_followed_log_gives_its_last_row_once_it_has_stopped_growing(tmp_path, monkeypatch):
    monkeypatch.setattr(log, "_FINISHED_S", -1)
    (path := tmp_path / "log.csv").write_text(f"time,power (W)\n{A},2\n{B},10")
    follower, seen = following(path), []
    for more in ("", "", "0\n", ""):
        if more:
            with path.open("a") as file:
                file.write(more)
        follower.catch_up()
        seen.append(both(follower.readings)[1])
    assert seen == [None, 10, 100, 100]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_log_that_grows_byte_by_byte_reads_as_a_finished_one(tmp_path, encoding):
    data = f"Zeit;Leistung [µW]\r\n{A};12500000\r\n{B};9250000\r\n".encode(encoding)
    follower = following(path := tmp_path / "log.csv")
    with path.open("wb", buffering=0) as file:
        for byte in data:
            file.write(bytes([byte]))
            follower.catch_up()
    assert both(follower.readings) == pytest.approx([12.5, 9.25])


def test_only_what_was_added_is_read(tmp_path):
    rows = "".join(f"{T - second:.0f},1.5\n" for second in range(3000, 0, -1))
    (path := tmp_path / "log.csv").write_text(f"time,power (W)\n{rows}")
    (follower := following(path)).catch_up()
    with path.open("r+b") as file:
        file.seek(len(rows) // 2)
        file.write(b"\0")  # Reading this part again would fail.
        file.seek(0, 2)
        file.write(f"{T:.0f},12.5\n{T + 1:.0f},9.25\n".encode())
    follower.catch_up()
    assert both(follower.readings) == [12.5, 9.25]


@pytest.mark.parametrize("title", ["Current (A)", "Voltage", "ch1_mV", "Power (mA)", "Energy (J)"])
@pytest.mark.parametrize("units", ["W", "1 W"])
def test_units_do_not_overrule_a_title_of_another_quantity(read, title, units):
    with pytest.raises(InputError, match="cannot be read as the power"):
        read(f"time,{title}\n{A},12.5\n{B},9.25\n", power_column=title, units=units)


@pytest.mark.parametrize("title", ["Current draw", "Pluto A", "Load (pW)"])
def test_a_title_that_only_looks_like_one_is_read_and_so_are_picowatts(read, title):
    meter = read(f"time,{title}\n{A},12.5e12\n{B},9.25e12\n", power_column=title, units="pW")
    assert both(meter) == pytest.approx([12.5, 9.25])
