# SPDX-License-Identifier: BSD-3-Clause
"""Runs xrayctl simulate."""

import json
from typing import Any

from kit.host import XRAYCTL, run


def simulate(policies: list[str], *arguments: object) -> dict[int, dict[str, Any]]:
    """The figures by the swept option's value, then by policy."""
    output = run(XRAYCTL, "simulate", "--json", "--policy", ",".join(policies), *arguments)
    points: dict[int, dict[str, Any]] = {}
    for row in json.loads(output)["results"]:
        points.setdefault(row["at"], {})[row["policy"]] = row
    return points
