"""Green Button and NEM12 files, written from the formats' own descriptions."""

import numpy as np

NORTH_AMERICA = {"dstStartRule": "360E2000", "dstEndRule": "B40E2000", "dstOffset": 3600}
CHICAGO = {**NORTH_AMERICA, "tzOffset": -21600}


def tags(fields):
    return "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())


def entry(kind, body, own="", related=(), title=""):
    links = [("self", own), ("up", own.rpartition("/")[0])] if own else []
    links += [("related", href) for href in related]
    written = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links)
    content = f'<{kind} xmlns="http://naesb.org/espi">{body}</{kind}>'
    return f"<entry>{written}<title>{title}</title><content>{content}</content></entry>"


def block(starts, seconds, values, own="", quality=None):
    mark = f"<ReadingQuality><quality>{quality}</quality></ReadingQuality>" if quality else ""
    readings = "".join(
        f"<IntervalReading><cost>99</cost>{mark}<timePeriod><duration>{seconds}</duration>"
        f"<start>{start}</start></timePeriod><value>{value}</value></IntervalReading>"
        for start, value in zip(starts, values, strict=True)
    )
    span = tags({"duration": seconds * len(values), "start": starts[0]})
    return entry("IntervalBlock", f"<interval>{span}</interval>{readings}", own)


def feed(entries):
    return (
        f'<?xml version="1.0"?><feed xmlns="http://www.w3.org/2005/Atom">{"".join(entries)}</feed>'
    )


def unix(stamps):
    return stamps.as_unit("s").asi8.tolist()


def usage_point(name, channels, local=CHICAGO, kind=0):
    """`channels` are tuples of a ReadingType's fields, then the arguments of `block`."""
    point = f"User/1/UsagePoint/{name}"
    category = f"<ServiceCategory><kind>{kind}</kind></ServiceCategory>"
    entries = [
        entry("UsagePoint", category, point, [f"{point}/MeterReading", f"Time/{name}"], name)
    ]
    entries += [entry("LocalTimeParameters", tags(local), f"Time/{name}")] if local else []
    for number, (fields, starts, seconds, values, *quality) in enumerate(channels):
        reading, of_type = f"{point}/MeterReading/{number}", f"ReadingType/{name}{number}"
        entries += [
            entry("MeterReading", "", reading, [f"{reading}/IntervalBlock", of_type]),
            entry("ReadingType", tags({"uom": 72, "flowDirection": 1} | fields), of_type),
            block(starts, seconds, values, f"{reading}/IntervalBlock/1", *quality),
        ]
    return entries


def nem12_channel(nmi, suffix, values, unit="kWh", minutes=30, day=13, flag="A", updated=1):
    lines = [f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{minutes},"]
    for number, row in enumerate(np.reshape(values, (-1, 1440 // minutes)), day):
        cells = ",".join(map(str, row.tolist()))
        lines.append(f"300,202307{number:02},{cells},{flag},,,202308{updated:02}090000,")
    return lines


def nem12(*lines):
    return "\r\n".join(["100,NEM12,202308010900,MDP,RET", *lines, "900", ""])
