"""Synthetic files in the shapes of Delft-FEWS PI XML and of the USGS Water Data API."""

import csv
import io
import json

FEWS_CET = "<daylightSavingObservingTimeZone>CET</daylightSavingObservingTimeZone>"
USGS_ID = "0a1b2c3d4e5f60718293a4b5c6d7e8f9"


def fews_series(events, kind="instantaneous", step='unit="nonequidistant"', more=""):
    """Each event is a time, a value and perhaps a flag."""
    lines = (
        f'<event date="{time[:10]}" time="{time[11:]}" value="{value}"'
        + "".join(f' flag="{one}"' for one in flag)
        + "/>\n"
        for time, value, *flag in events
    )
    return (
        f"<series><header><type>{kind}</type><locationId>K7</locationId><parameterId>Q</parameterId>\n"
        f"<timeStep {step}/>{more}</header>\n{''.join(lines)}</series>\n"
    )


def fews_file(*series, zone="<timeZone>-5.0</timeZone>", prolog=""):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n{prolog}'
        f'<TimeSeries xmlns="http://www.wldelft.nl/fews/PI" version="1.23">\n{zone}\n{"".join(series)}</TimeSeries>\n'
    )


def usgs_row(time, value, **keys):
    return {
        "time_series_id": USGS_ID,
        "monitoring_location_id": "USGS-02286100",
        "parameter_code": "00060",
        "statistic_id": "00003",
        "time": time,
        "value": value,
        "unit_of_measure": "ft^3/s",
        "approval_status": "Approved",
        "qualifier": None,
        "last_modified": "2025-03-10T22:29:07.5+00:00",
    } | keys


def usgs_csv(rows):
    lines = csv.DictWriter(text := io.StringIO(), ["x", "y", "id", *rows[0]])
    lines.writeheader()
    lines.writerows({"x": -80.1, "y": 26.1, "id": f"row-{at}"} | row for at, row in enumerate(rows))
    return text.getvalue()


def usgs_geojson(rows):
    point = {"type": "Point", "coordinates": [-80.1, 26.1]}
    features = [{"type": "Feature", "properties": row, "id": "a", "geometry": point} for row in rows]
    return json.dumps({"type": "FeatureCollection", "features": features, "links": [{"rel": "self"}]}, indent=1)
