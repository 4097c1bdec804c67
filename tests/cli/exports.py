"""The same readings, as loggers, databases and instruments export them."""

import datetime as dt
import json

import numpy as np

N = 60
_NOISE = np.tile([0.1, -0.1, 0.0, 0.2, -0.2, 0.0], 10)
SIGNALS = {
    "a": (np.repeat([20, 30], [24, 36]) + _NOISE).round(1).tolist(),
    "b": (np.full(N, 100) + _NOISE).round(1).tolist(),
    "c": (np.repeat([5, -5], [42, 18]) + _NOISE).round(1).tolist(),
}
CHANGES = {"a": [24], "b": [], "c": [42]}
TIMES = [dt.datetime(2024, 3, 14, 10) + dt.timedelta(minutes=i) for i in range(N)]
ISO = [f"{time.isoformat()}Z" for time in TIMES]
EPOCH = [1710410400 + 60 * i for i in range(N)]


def csv(header, rows, delimiter=","):
    return header + "\n" + "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def wide(header, row, names="abc", delimiter=",", order=1):
    return csv(header, [row(i, [SIGNALS[name][i] for name in names]) for i in range(N)][::order], delimiter)


def long(header, row, names="abc", grouped=False, delimiter=",", order=1):
    pairs = [(i, name) for i in range(N) for name in names][::order]
    pairs = sorted(pairs, key=lambda pair: pair[1]) if grouped else pairs
    return csv(header, [row(i, name, SIGNALS[name][i]) for i, name in pairs], delimiter)


def comma(number):
    return str(number).replace(".", ",")


def influx(name, table, tags="host", annotated=True):
    marks = "#group,false,false,true,true,false,false,true,true,true\n#datatype,string,long\n#default,mean,,\n"
    header = marks * annotated + f",result,table,_start,_stop,_time,_value,_field,_measurement,{tags}"
    own = [name if tag in ("host", "zone") else "x" for tag in tags.split(",")]
    return long(header, lambda i, _, x: ["", "", table, ISO[0], ISO[-1], ISO[i], x, "usage", "cpu", *own], name)


def labview(header, names, number=str, columns=lambda i, xs: [i / 1000, *xs]):
    top = "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2024/03/14\nTime\t10:00:00.123\n***End_of_Header***\t\n\t\n"
    for field, value in {"Channels": len(names), "Samples": N, "Date": "2024/03/14", "Delta_X": 0.001}.items():
        top += field + f"\t{number(value)}" * len(names) + "\t\n"
    return wide(top + "***End_of_Header***\t\t\n" + header, lambda i, xs: map(number, columns(i, xs)), names, "\t")


def toa5(names):
    top = '"TOA5","Stn","CR1000","1234","CR1000.Std.32","CPU:a.CR1","5678","Min1"\n"TIMESTAMP","RECORD"'
    top += "".join(f',"{name}"' for name in names) + '\n"TS","RN"' + ',"Deg C"' * len(names)
    return wide(top + '\n"",""' + ',"Avg"' * len(names), lambda i, xs: [f'"{TIMES[i]}"', 100 + i, *xs], names)


def prometheus(names, indent=None):
    result = [
        {
            "metric": {"__name__": "up", "instance": name},
            "values": list(zip(EPOCH, map(str, SIGNALS[name]), strict=True)),
        }
        for name in names
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}}, indent=indent)


def pairs(name, times=EPOCH):
    return list(zip(times, SIGNALS[name], strict=True))


def with_a(row, header="time,value", **more):
    return wide(header, lambda i, xs: row(i, xs[0]), "a", **more)


# Each has the signal "a" alone.
ONE = {
    "units": with_a(lambda i, x: [TIMES[i], f"{x} \u00b0C"], "time,temp"),
    "converted units": with_a(lambda i, x: [TIMES[i], f"{x * 1000:.0f} mV" if i % 7 == 3 else f"{x} V"]),
    "percent": with_a(lambda i, x: [TIMES[i], f"{x}%"], '"Time","CPU"'),
    "formula error": with_a(lambda i, x: [TIMES[i], "#DIV/0!" if i == 3 else x]),
    "home assistant": with_a(
        lambda i, x: ["sensor.temp", {0: "unavailable", 9: "unknown"}.get(i, x), ISO[i]], "entity_id,state,last_changed"
    ),
    "footer": with_a(lambda i, x: [TIMES[i], x]) + "Total,1560.0\n",
    "blank footer": with_a(lambda i, x: [i, x]) + ",1560.0\n",
    "untimed footer": with_a(lambda i, x: [f"r{i}", x], "run,weight") + "Total,1560.0\n",
    "short rows": with_a(lambda i, x: [i, x, *["hello"] * (i == 2)], "time,value,note"),
    "zone name": with_a(lambda i, x: [f"{TIMES[i]} CET", x]),
    "serial dates": with_a(lambda i, x: [f"{45365 + i / 24:.6f}", x], "Date,Temp"),
    "weekdays": with_a(lambda i, x: [f"{TIMES[0] + dt.timedelta(i):%Y-%m-%d,%a}", x], "date,dow,sales"),
    "phases": with_a(lambda i, x: [i - (i == 30), "warm" if i < 30 else "hot", x], "time,phase,x"),
    "wind, and a time twice": with_a(lambda i, x: [i - (i == 30), ["N", "SW", "E"][i % 3], x], "time,wind,x"),
    "array": json.dumps(SIGNALS["a"]),
    "indented array": json.dumps(SIGNALS["a"], indent=1),
    "records": json.dumps([{"time": time, "value": x} for time, x in pairs("a", ISO)]),
    "prometheus": prometheus("a"),
    "influx": influx("a", 0),
    "toa5": toa5("a"),
    "keysight": with_a(lambda i, x: [f"{(i - 6) * 1e-6:+.4E}", f"{x:+.5E}"], "x-axis,1\nsecond,Volt"),
    "labview": labview("X_Value\tVoltage\tComment", "a"),
    "labview without x": labview("X_Value\tVoltage\tComment", "a", columns=lambda i, xs: ["", *xs]),
}

# Each has "a", "b" and "c", and a key that ends in that name unless it is in KEYS.
MANY = {
    "wide": wide("time,a,b,c", lambda i, xs: [i, *xs]),
    "wide, untimed": wide("a,b,c", lambda i, xs: xs),
    "wide, with extras": wide(
        "No.;Zeit;a;b;c;anomaly;operator",
        lambda i, xs: [i + 7, f"{TIMES[i]:%d.%m.%Y %H:%M}", *map(comma, xs), i // 50, "Kim"],
        delimiter=";",
    ),
    "wide, with units": wide("time,a,b,c", lambda i, xs: [ISO[i], f"{xs[0]} V", f"{xs[1]}%", xs[2]]),
    "wide, with totals": wide("time,a,b,c", lambda i, xs: [TIMES[i], *xs]) + ",1560,100,120\n",
    "long": long("time,sensor,value", lambda i, name, x: [i, name, x]),
    "long, grouped": long("entity_id,state,last_changed", lambda i, name, x: [name, x, ISO[i]], grouped=True),
    "long, untimed": long("tag,reading", lambda i, name, x: [name, x]),
    "long, any name": long("Zeit;Ort;Wert", lambda i, name, x: [TIMES[i], name, comma(x)], delimiter=";"),
    "long, any name, grouped": long("t,what,x,quality", lambda i, name, x: [i, name, x, 192], grouped=True),
    "long, taking turns": long("t,what,x", lambda i, name, x: [3 * i + ord(name), name, x]),
    "long, numbered": long("time,channel,value", lambda i, name, x: [i, ord(name) - 96, x]),
    "long, with units": long(
        "time,sensor,value", lambda i, name, x: [ISO[i], name, f"{x} {dict(a='V', b='hPa', c='A')[name]}"]
    ),
    "long, two columns": long("time,site,metric,value", lambda i, name, x: [i, "NNS"[ord(name) - 97], name, x]),
    "long, no header": long("#", lambda i, name, x: [ISO[i], name, x]),
    "long, json lines": "".join(
        json.dumps({"ts": EPOCH[i], "device": name, "v": xs[i]}) + "\n"
        for i in range(N) for name, xs in SIGNALS.items()
    ),
    "influx": "\n".join(influx(name, table) for table, name in enumerate("abc")),
    "influx, bare": "\r\n".join(influx(name, table, "zone", False) for table, name in enumerate("abc")),
    "influx, other tags": "\n".join([influx("a", 0), influx("b", 1, "cpu,host"), influx("c", 2)]),
    "influx 1": json.dumps(
        {"results": [{"statement_id": 0, "series": [
            {"name": "cpu", "tags": {"host": name}, "columns": ["time", "mean"], "values": pairs(name, ISO)}
            for name in "abc"
        ]}]}
    ),
    "prometheus": prometheus("abc"),
    "prometheus, indented": prometheus("abc", 2),
    "graphite": json.dumps([{"target": name, "datapoints": [pair[::-1] for pair in pairs(name)]} for name in "abc"]),
    "json by name": json.dumps({name: [{"ts": 1000 * t, "value": str(x)} for t, x in pairs(name)] for name in "abc"}),
    "json by moment": json.dumps(
        [{"time": ISO[i], "readings": [{"sensor": name, "value": xs[i]} for name, xs in SIGNALS.items()]}
         for i in range(N)]
    ),
    "json columns": json.dumps({"time": ISO, **SIGNALS}),
    "json lists": json.dumps(
        [[{"entity_id": name, "state": str(x), "last_changed": t, "last_updated": t} for t, x in pairs(name, ISO)]
         for name in "abc"]
    ),
    "toa5": toa5("abc"),
    "keysight": wide("x-axis,1,2,3\nsecond,Volt,Volt,Volt", lambda i, xs: [f"{(i - 6) * 1e-6:+.4E}", *xs]),
    "labview": labview("X_Value\ta\tb\tc\tComment", "abc", comma),
}  # fmt: skip
KEYS = {"long, numbered": ["1", "2", "3"], "keysight": ["1 (Volt)", "2 (Volt)", "3 (Volt)"]}
