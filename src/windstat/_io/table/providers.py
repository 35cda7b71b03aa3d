"""What known providers leave unsaid in their files, or say in a way of their own.

A provider is a declaration that the general reader consumes, and applies to its own files alone.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta, timezone, tzinfo

from windstat._io.table.cells import squash


@dataclass(frozen=True)
class Provider:
    """One layout of a provider's tables.

    Column patterns match a whole name in lower case, without punctuation. A file is the
    provider's if every pattern in `signature` matches a column, or else if `mark` is near its top.
    """

    name: str = ""
    signature: tuple[str, ...] = ()
    mark: str = ""
    roles: Mapping[str, str] = field(default_factory=dict)  # role: column, or its number
    units: Mapping[str, str] = field(default_factory=dict)  # column: unit of speed
    unit_varies: str = ""  # why the caller must give the unit
    packed: Mapping[str, str] = field(default_factory=dict)  # role: its place within a cell
    facts: tuple[str, ...] = ()  # patterns of preamble lines, whose groups are named for roles
    wording: Mapping[str, str] = field(default_factory=dict)  # pattern: the same in plain words
    subheadings: tuple[str, ...] = ()  # cells below a name, which replace it
    footer: str = "(?!)"  # the lines that follow the data
    zone: tzinfo | None = None
    zero_is_calm: bool = False  # north is written as 360, and 0 is no direction
    lines_before_data: int = 0  # from the mark on, in a table without column names

    def unit_of(self, column: str) -> str | None:
        """Return the unit of a speed column."""
        found = (unit for form, unit in self.units.items() if re.fullmatch(form, squash(column)))
        return next(found, None)

    def plain(self, text: str) -> str:
        """Put a name, a remark or a direction into the words that the general reader knows."""
        for form, words in self.wording.items():
            text = re.sub(form, words, text, flags=re.IGNORECASE)
        return text

    def is_marked(self, top: str) -> bool:
        """Tell whether the first lines of a file bear the mark."""
        return bool(self.mark and re.search(self.mark, top, re.MULTILINE))


_NUMBER = r"\s*-?[\d.]+"
_BADC = Provider("BADC-CSV", mark=r"^\W*long_name\W", wording={r"^\W*long_name\W": ""})
_DATE_FIRST = {"year": "0", "month": "1", "day": "2", "hour": "3"}
_KNMI = Provider(
    "KNMI",
    signature=("stn", "yyyymmdd", "ff|fg"),
    roles={"speed": "ff|fg", "direction": "dd|ddvec"},
    units={"f[fhgx]|fhvec|fh[xn]|fxx": "0.1 m/s"},
    zone=UTC,
    zero_is_calm=True,
)

PROVIDERS = (
    _KNMI,
    replace(_KNMI, signature=("stn", "yyyymmdd", "fh"), roles={"speed": "fh", "direction": "dd"}),
    Provider(
        "DWD",
        signature=("stationsid", "messdatum"),
        roles={"speed": "f|ff|ff10|fm", "direction": "d|dd|dd10"},
        units={"f|f[fmxn](10)?|fmx10|fx911": "m/s"},
    ),
    Provider(
        "NOAA NDBC",
        signature=("yy(yy)?", "wdir|wd", "wspd|spd", "gst|gsp"),
        units={"wspd|spd|gst|gsp": "m/s"},
        zone=UTC,
    ),
    Provider(
        "Iowa Environmental Mesonet",
        signature=("sknt|sped",),
        roles={"speed": "sknt|sped"},
        units={"sknt|gust|peakwindgust": "knots", "sped|gustmph": "mph"},
        zero_is_calm=True,
    ),
    Provider(
        "NOAA ISD",
        signature=("station", "date", "wnd"),
        roles={"speed": "wnd", "direction": "wnd"},
        units={"wnd": "0.1 m/s"},
        # Each value is followed by its quality code, of which 3 and 7 mean erroneous.
        packed={"direction": r"^(\d{3}),[^37]", "speed": r",(\d{4}),[^37]$"},
        zone=UTC,
    ),
    Provider(
        "NOAA ISD",
        signature=("usaf", "yrmodahrmn", "spd"),
        roles={"time": "yrmodahrmn"},
        units={"spd|gus": "mph"},
        zone=UTC,
    ),
    Provider(
        "NOAA ISD-Lite",  # has nothing to be known by
        roles={**_DATE_FIRST, "direction": "7", "speed": "8"},
        units={"8": "0.1 m/s"},
        zone=UTC,
        zero_is_calm=True,
    ),
    Provider(
        "NOAA LCD",
        signature=("hourlywindspeed", "reportt(yp|py)e"),
        roles={"speed": "hourlywindspeed", "direction": "hourlywinddirection"},
        unit_varies="they come in mph or in m/s",
        zero_is_calm=True,
    ),
    Provider(
        "NOAA GSOD", signature=("wdsp", "mxspd"), units={"wdsp|mxspd|gust": "knots"}, zone=UTC
    ),
    Provider(
        "NOAA GSOD",
        mark=r"\ASTN--- WBAN +YEARMODA",  # which leaves out the columns that count observations
        lines_before_data=1,
        roles={"station": "0", "time": "2", "speed": "13"},
        units={"1[356]": "knots"},
        zone=UTC,
    ),
    Provider(
        "Met Éireann",
        signature=("wdsp", "wddir|ddhm|maxgt"),
        units={"wdsp|hm|hg|maxgt": "knots"},
        zone=UTC,
    ),
    Provider(
        "Met Office MIDAS",
        signature=("ob(end)?time", "srcid"),
        roles={
            "speed": "(mean)?windspeed",
            "direction": "meanwinddir|winddirection",
            "station": "srcid",
        },
        units={"(mean)?windspeed|maxgustspeed": "knots"},
        facts=(
            rf"location,G,(?P<lat>{_NUMBER}),(?P<lon>{_NUMBER})",
            rf"height,G,(?P<elevation>{_NUMBER})",
            r"observation_station,G,(?P<name>[^,]+)",
        ),
        wording=_BADC.wording,
        zone=UTC,
        zero_is_calm=True,
    ),
    _BADC,
    Provider(
        "Météo-France",
        signature=("numposte|numersta",),
        roles={
            "speed": "ffm?",
            "direction": "dd",
            "station": "numposte|numersta",
            "name": "nomusuel",
            "elevation": "alti",
        },
        units={"ff2?m?|fx[yi]2?": "m/s"},
        zero_is_calm=True,
    ),
    Provider(
        "MeteoSwiss",
        signature=("f(kl|u3|ve)010[zhd]0",),
        roles={"speed": "f(kl|u3)010[zhd]0", "direction": "dkl010[zhd]0"},
        units={"f(kl|ve)010..": "m/s", "fu3010..": "km/h"},
        zone=UTC,
    ),
    Provider(
        "SMHI",
        signature=("tidutc", "vindhastighet"),
        units={"vindhastighet": "m/s"},
        zero_is_calm=True,
    ),
    Provider("Environment and Climate Change Canada", ("winddir10sdeg",), zero_is_calm=True),
    Provider(
        "Bureau of Meteorology",
        signature=("yearmonthdayhours?minutesinyyyy", "hh24"),
        mark=" where observations count",
        wording={" where .*": ""},
        roles={
            "year": "yearmonthdayhours?minutesinyyyy.*",
            "minute": "miformatin.*",
            "lat": "latitudeto.*",
            "lon": "longitudeto.*",
        },
        zero_is_calm=True,
    ),
    Provider("INMET", signature=("datamedicao", "horamedicao"), zone=UTC),
    Provider(
        "MET Norway",
        signature=("tidnorsknormaltid",),
        units={"middelvind": "m/s"},
        zone=timezone(timedelta(hours=1)),
    ),
    Provider(
        "rp5",
        signature=("po", "ff", "ff10"),
        mark="Wind blowing from the",
        roles={"speed": "ff"},
        units={"ff.*": "m/s"},
        wording={"^wind blowing from the": ""},
    ),
    Provider(
        "Vortex",
        signature=("hhmm", "mms", "ddeg"),
        roles={"speed": "mms", "direction": "ddeg"},
        facts=(rf"Lat=.*Hub-Height=(?P<sensor_height>{_NUMBER})\s+Timezone=(?P<zone>\S+)",),
    ),
    Provider(
        "windPRO",
        signature=(r"meanwindspeeduid\d.*",),
        roles={"speed": "meanwindspeeduid.*", "direction": "directionuid.*"},
    ),
    Provider("NREL NSRDB", signature=("minute", "ghi", "windspeed"), units={"windspeed": "m/s"}),
    Provider("Meteostat", signature=("wspd", "wpgt"), units={"wspd|wpgt": "km/h"}),
    Provider(
        "WindNinja",
        signature=("latycoord", "lonxcoord"),
        roles={"lat": "latycoord", "lon": "lonxcoord", "sensor_height": "height"},
    ),
    Provider(
        "NREL TMY3",
        signature=("datemmddyyyy", "wspdms"),
        facts=(
            rf'(?P<station>\d+),"?(?P<name>[^"]*)"?,\w*,(?P<zone>{_NUMBER}),(?P<lat>{_NUMBER}),'
            rf"(?P<lon>{_NUMBER}),(?P<elevation>{_NUMBER})",
        ),
        zero_is_calm=True,
    ),
    Provider(
        "EnergyPlus weather",
        mark=r"\ALOCATION(,[^,\n]*){9}",
        lines_before_data=8,
        roles={**_DATE_FIRST, "direction": "20", "speed": "21"},
        units={"21": "m/s"},
        facts=(
            rf"LOCATION,(?P<name>[^,]*)(,[^,]*){{3}},(?P<station>[^,]*),(?P<lat>{_NUMBER}),"
            rf"(?P<lon>{_NUMBER}),(?P<zone>{_NUMBER}),(?P<elevation>{_NUMBER})",
        ),
    ),
    Provider("Oklahoma Mesonet", ("stid", "yr", "da", "wspd", "wmax"), units={"wspd|wmax": "mph"}),
    Provider("windpowerlib", ("variablename", "windspeed"), units={"windspeed.*": "m/s"}),
    Provider(
        "JMA",
        mark=r"\Aダウンロードした時刻|^\W+(風向|品質情報|均質番号|現象なし情報)",
        subheadings=("風向", "品質情報", "均質番号", "現象なし情報"),  # direction, and three flags
    ),
    Provider("HOBO", signature=(".*lgrsn.*",), wording={r"\(LGR S/N.*": ""}),
    Provider("Campbell Scientific", mark=r'\A"?TOA5|\b(Smp|WVc)\b', wording={"^(smp|wvc)$": ""}),
    Provider("Ammonit", mark=r"\w;Avg\b", footer=r"\[[^\]]+\]\s*$|[a-zA-Z][\w.]* ?="),
    Provider(
        "Windographer",
        mark="Windographer|^Calm threshold =",
        wording={r"calm threshold\W+[\d.,]+": "units"},  # the one place that gives them
    ),
)


def providers_called(name: str) -> list[Provider]:
    """Return the layouts of the provider with this name, or with this word in its name."""
    key = squash(name.lower().replace("epw", "energyplus"))
    found = [one for one in PROVIDERS if squash(one.name) == key]
    found = found or [one for one in PROVIDERS if key in map(squash, one.name.split())]
    if key != "none" and len({one.name for one in found}) != 1:
        names = ", ".join(map(repr, sorted({one.name for one in found or PROVIDERS})))
        raise ValueError(f"provider={name!r} must be 'none' or one of {names}.")
    return found or [Provider()]


def recognise(forced: str | None, names: Sequence[str], top: str = "") -> Provider:
    """Return the provider of a table with these column names, whose first lines are `top`."""
    among = PROVIDERS if forced is None else providers_called(forced)
    listing = "\n".join(map(squash, names))
    for provider in among:
        matches = (re.search(f"^({form})$", listing, re.MULTILINE) for form in provider.signature)
        if provider.signature and all(matches):
            return provider
    marked = (provider for provider in among if provider.is_marked(top))
    return next(marked, Provider() if forced is None else among[0])
