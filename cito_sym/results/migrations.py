"""Rewrites the documents of older files, one format version at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from cito_sym import checks
from cito_sym.results.records import expect


def to_version_2(document: dict[str, Any], arrays: list[np.ndarray]) -> None:
    """A cost's last input was all the unwrapped angles. Now its sensors say what that input is."""
    records: list[Any] = document["records"]
    first = len(records)
    try:
        for cost in [record["fields"] for record in records if record["class"] == "Cost"]:
            count = records[cost["graph"]["record"]]["fields"]["input_sizes"][4]
            expect(count <= checks.MAX_STEPS, "a cost reads too many angles")
            records += [
                {"class": "Sensor", "fields": {"kind": "angle", "index": index}}
                for index in range(len(records) - first, count)
            ]
            cost["sensors"] = [{"record": first + index} for index in range(count)]
    except TypeError:
        expect(False, "its costs are malformed")
