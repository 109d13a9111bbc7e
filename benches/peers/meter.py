"""Usage: meter.py CORES COMMAND...   Runs COMMAND on those cores and prints what it cost.

This is a process of its own because Linux counts a parent's memory into its child's peak.
"""

import json
import os
import resource
import subprocess
import sys
import time

os.sched_setaffinity(0, map(int, sys.argv[1].split(",")))
start = time.perf_counter()
status = subprocess.run(sys.argv[2:], stdout=subprocess.DEVNULL, check=False).returncode
wall = time.perf_counter() - start
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
cpu = usage.ru_utime + usage.ru_stime
print(json.dumps({"cpu": cpu, "wall": wall, "memory": 1024 * usage.ru_maxrss}))
sys.exit(status)
