# SPDX-License-Identifier: BSD-3-Clause
"""Runs libFuzzer on parsers, for scripts/fuzz: campaign.py FUZZ_BUILD SECONDS [PARSER...]"""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from kit.host import scratch
from seeds import PARSERS, write_seeds

fuzz_build, seconds, parsers = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:] or list(PARSERS)


def fuzz(parser: str) -> bool:
    corpus, log = fuzz_build / "corpus" / parser, fuzz_build / f"{parser}.log"
    with scratch() as work:
        write_seeds(parser, work, corpus)
    with log.open("w") as output:
        status = subprocess.call(
            [fuzz_build / "tests/fuzz" / PARSERS[parser][0], corpus, f"-max_total_time={seconds}",
             "-timeout=60", "-print_final_stats=1", f"-artifact_prefix={fuzz_build}/{parser}-"],
            stderr=output)
    text = log.read_text(errors="replace")
    runs = re.findall(r"number_of_executed_units: (\d+)", text)
    print(f"{parser}: {f'a finding, see {log}' if status else 'no finding'}; "
          f"{int(runs[-1]) if runs else 0:,} inputs", flush=True)
    return not status


if unknown := set(parsers) - set(PARSERS):
    sys.exit(f"there is no parser {unknown.pop()}; choose from {', '.join(PARSERS)}")
with ThreadPoolExecutor(int(os.environ.get("JOBS", len(os.sched_getaffinity(0))))) as pool:
    sys.exit(not all(list(pool.map(fuzz, parsers))))
