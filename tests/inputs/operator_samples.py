"""Made-up figures in the layouts of twelve publishers, for days around both changes of the clocks in 2024."""

import io
import zipfile

import openpyxl
import pandas as pd

HOUR = pd.Timedelta(hours=1)
EUROPE = ("2024-03-31", "2024-10-27")
AMERICA = ("2024-03-10", "2024-11-03")
AUSTRALIA = ("2024-04-07", "2024-10-06")


def forecast(time):
    """The mean of the hour that holds this instant. No two hours of a week are alike."""
    return 4000 + 8 * (int(time.timestamp()) // 3600 % 173)


def actual(time):
    return forecast(time) + 4 * (int(time.timestamp()) // 3600 % 31) - 60


def swing(time, minutes):
    """What a row adds to its hour's mean."""
    return 0 if minutes == 60 else (40 if time.minute < 30 else -40)


def days(zone, changes, minutes=60):
    """The starts of the intervals of each day, from the day before a change to the day after."""
    for change in changes:
        for date in pd.date_range(pd.Timestamp(change) - pd.Timedelta(days=1), periods=3):
            ends = [day.tz_localize(zone) for day in (date, date + pd.Timedelta(days=1))]
            yield pd.date_range(*ends, freq=f"{minutes}min", inclusive="left")


def rows(zone, changes, minutes=60):
    for day in days(zone, changes, minutes):
        for start in day:
            offset = swing(start, minutes)
            yield start, start + pd.Timedelta(minutes=minutes), forecast(start) + offset, actual(start) - offset


def text(*lines):
    return "\r\n".join(lines) + "\r\n"


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def is_repeated(time):
    return time.hour == (time - HOUR).hour


def entsoe():
    def stamp(time):
        changing = (time - HOUR).utcoffset() != (time + HOUR).utcoffset()
        return f"{time:%d/%m/%Y %H:%M:%S}" + (f" ({time:%Z})" if changing else "")

    header = '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"'
    files = {}
    for change in EUROPE:
        lines = [f'"{stamp(s)} - {stamp(e)}","BZN|AT","{a}.00","{f}.00"' for s, e, f, a in rows("CET", [change], 15)]
        files[f"entsoe_{change}.csv"] = text(header, *lines)
    return files


def entsoe_before_2025():
    """Ends are the starts plus the step. The hour that the clocks skip has empty rows, and the future has dashes."""
    lines = ['"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|AT","Actual Total Load [MW] - BZN|AT"']
    for start, _, f, a in rows("CET", EUROPE):
        end = start.tz_localize(None) + HOUR
        lines.append(f'"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{f}","{a}"')
        if f"{start:%m-%d %H}" == "03-31 01":
            lines.append('"31.03.2024 02:00 - 31.03.2024 03:00","",""')
    return {"entsoe_2024.csv": text(*lines, '"29.10.2024 00:00 - 29.10.2024 01:00","-","-"')}


def smard(english=False):
    stamp = "%b %d, %Y %I:%M %p" if english else "%d.%m.%Y %H:%M"
    header = "Datum von;Datum bis;Netzlast [MWh] Originalauflösungen;Netzlast inkl. Pumpspeicher [MWh]"
    if english:
        header = "Start date;End date;grid load [MWh] Original resolutions;Residual load [MWh] Original resolutions"
    marks = {} if english else str.maketrans(",.", ".,")
    files = {}
    for name, column in (("Prognostizierter", 2), ("Realisierter", 3)):
        lines = [
            f"{row[0]:{stamp}};{row[1]:{stamp}};{format(row[column] / 4, ',.2f').translate(marks)};-"
            for row in rows("Europe/Berlin", EUROPE, 15)
        ]
        files[f"{name}_Stromverbrauch_Viertelstunde.csv"] = text("\ufeff" + header, *lines)
    return files


def eia_930():
    header = (
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,"
        "Demand Forecast (MW),Demand (MW),Net Generation (MW),Demand (MW) (Adjusted),Region"
    )
    stamp = "%m/%d/%Y %I:%M:%S %p"
    files = {}
    for half, change in zip(("Jan_Jun", "Jul_Dec"), AMERICA, strict=True):
        lines = [
            f"{name},{start:%m/%d/%Y},{(start - start.normalize()) // HOUR + 1},{end:{stamp}},"
            f'{end.tz_convert("UTC"):{stamp}},"{f + more:,}","{a + more:,}",,"{a:,}",MIDA'
            for name, more in (("NYIS", 700), ("PJM", 0))
            for start, end, f, a in rows("America/New_York", [change])
        ]
        files[f"EIA930_BALANCE_2024_{half}.csv"] = text(header, *lines)
    return files


def caiso():
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,MARKET_RUN_ID,TAC_AREA_NAME,POS,MW,GROUP"
    lines = [
        f"{start.tz_convert('UTC'):%FT%T}-00:00,{end.tz_convert('UTC'):%FT%T}-00:00,{start:%F},"
        f"{25 if is_repeated(start) else start.hour + 1},{run},{area},3.8,{value + more},1"
        for start, end, f, a in rows("America/Los_Angeles", AMERICA)
        for run, value in (("DAM", f), ("2DA", f + 9), ("ACTUAL", a))
        for area, more in (("CA ISO-TAC", 0), ("PGE-TAC", -900))
    ]
    return {"2024_SLD_FCST_v1.zip": zipped({"report.csv": text(header, *sorted(lines, key=lambda line: line[-7:]))})}


def ercot():
    book = openpyxl.Workbook()
    book.active.append(["Hour Ending", "COAST", "ERCOT"])
    lines = ["DeliveryDate,HourEnding,Coast,SystemTotal,Model,InUseFlag,DSTFlag"]
    for start, _, f, a in rows("America/Chicago", AMERICA):
        date = f"{start:%m/%d/%Y}"
        hour = f"{start.hour + 1:02}:00"
        flag = "Y" if is_repeated(start) else "N"
        lines += [f"{date},{hour},900,{f + 77},A3,N,{flag}", f"{date},{hour},900,{f},E,Y,{flag}"]
        book.active.append([f"{date} {hour}" + " DST" * is_repeated(start), 900.5, a])
    stream = io.BytesIO()
    book.save(stream)
    return {"forecast_2024.csv": text(*lines), "Native_Load_2024.xlsx": stream.getvalue()}


def aemo():
    def report(table, figures, column, change):
        lines = [
            f'D,OPERATIONAL_DEMAND,{table},1,{region},"{row[1]:%Y/%m/%d %T}",{row[column] + more},0,"2024/12/01 04:00"'
            for row in rows("Etc/GMT-10", [change], 30)
            for region, more in (("NSW1", 0), ("SA1", -2000))
        ]
        title = "C,NEMP.WORLD,OPERATIONAL_DEMAND,AEMO,PUBLIC,2024/12/01,04:00:03,1,DEMAND,1"
        header = f"I,OPERATIONAL_DEMAND,{table},1,REGIONID,INTERVAL_DATETIME,{figures},LASTCHANGED"
        return zipped({"report.CSV": text(title, header, *lines, f'C,"END OF REPORT",{len(lines) + 3}')})

    tables = {
        "FORECAST": ("OPERATIONAL_DEMAND_POE50,OPERATIONAL_DEMAND_POE90", 2),
        "ACTUAL": ("OPERATIONAL_DEMAND,OPERATIONAL_DEMAND_ADJUSTMENT", 3),
    }
    return {
        f"PUBLIC_{table}_2024.zip": zipped({f"{change}.zip": report(table, *layout, change) for change in AUSTRALIA})
        for table, layout in tables.items()
    }


def elia():
    header = "\ufeffDatetime;Resolution code;Total Load;Most recent forecast;Day-ahead 6PM forecast;Day-ahead 6PM P10"
    lines = [f"{s.isoformat()};PT15M;{a}.0;1.25;{f}.0;" for s, _, f, a in rows("Europe/Brussels", EUROPE, 15)]
    return {"ods001.csv": text(header, *reversed(lines))}


def nyiso():
    files = {}
    for change in AMERICA:
        each = list(days("America/New_York", [change]))
        forecasts = {}
        actuals = {}
        for number, day in enumerate(each):
            lines = [
                f'"{time:%m/%d/%Y %H:%M}",900,{forecast(time) + 50 * lead},9000'
                for lead, later in enumerate(each[number:])
                for time in later
            ]
            forecasts[f"{day[0]:%Y%m%d}isolf.csv"] = text('"Time Stamp","Capitl","N.Y.C.","NYISO"', *lines)
            lines = [
                f'"{time:%m/%d/%Y %T}","{time:%Z}","{zone}",61761,{value}'
                for time in day
                for zone, value in (("CAPITL", 900.25), ("N.Y.C.", actual(time)))
            ]
            header = '"Time Stamp","Time Zone","Name","PTID","Integrated Load"'
            actuals[f"{day[0]:%Y%m%d}palIntegrated.csv"] = text(header, *lines)
        files[f"{change[:7]}isolf_csv.zip"] = zipped(forecasts)
        files[f"{change[:7]}palIntegrated_csv.zip"] = zipped(actuals)
    return files


def ninja():
    comments = [
        "# Renewables.ninja Wind (Point API) - 54.1, 8.9 - Version: 1.3 (using VWF), made up",
        "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW",
        '# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"capacity": "1", "turbine": "A, B"}}',
    ]
    lines = [f"2024-01-15 {hour}:00,2024-01-15 {hour + 1}:00,{share}" for hour, share in ((20, 0.25), (21, 0.875))]
    return {"ninja_wind.csv": text(*comments, "time,local_time,electricity", *lines)}


def open_power_system_data():
    header = (
        "utc_timestamp,cet_cest_timestamp,AT_load_actual_entsoe_transparency,DE_load_actual_entsoe_transparency,"
        "DE_load_forecast_entsoe_transparency"
    )
    lines = [f"{s.tz_convert('UTC'):%FT%TZ},{s:%FT%T%z},,{a},{f}" for s, _, f, a in rows("Europe/Berlin", EUROPE)]
    return {"time_series_60min_singleindex.csv": text(header, *lines)}


def rte():
    lines = ["Périmètre\tNature\tDate\tHeures\tConsommation\tPrévision J-1\tPrévision J\tFioul"]
    for start, _, f, a in rows("Europe/Paris", EUROPE, 15):
        figures = f"{'' if start.minute % 30 else a}\t{f}\t{f + 100}\tND\t"
        if not is_repeated(start):
            lines.append(f"France\tDonnées définitives\t{start:%F}\t{start:%H:%M}\t{figures}")
        if f"{start:%m-%d %H}" == "03-31 03":
            lines.append(f"France\tDonnées définitives\t{start:%F}\t02:{start:%M}\t{figures}")
    footer = "Ces chiffres sont inventés, et n'engagent personne."
    return {"eCO2mix_RTE_Annuel-Definitif_2024.xls": text(lines[0], *sorted(lines[1:]), footer).encode("cp1252")}


def neso():
    forecasts = ["Month,Date,Datetime,Settlement_Period,Demand_Forecast,Demand_Outturn,APE"]
    historic = ["SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD"]
    for start, end, f, a in rows("Europe/London", EUROPE, 30):
        period = (end - start.normalize()) // (HOUR / 2)
        forecasts.append(f"{start:%b},{start:%F},{end:%FT%T}Z,{period},{f},{a},1.5")
        historic.append(f"{start:%d-%b-%Y},{period},{a},9000".upper())
    return {"demand_forecast_performance.csv": text(*forecasts), "demanddata.csv": text(*historic)}
