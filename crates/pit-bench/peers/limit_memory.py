"""The peak memory of `pitopt.fixed_point` in states, and its own time for a call, on a million
values: `limit_memory.py STATES`, where STATES is the memory that it is given.

The output is as for `limits.py`.
"""

import json
import resource
import sys
import time
from typing import Any

NOT_INSTALLED = 3
VALUES = 10**6

try:
    import numpy as np

    from pitopt import fixed_point
except ImportError as missing:
    print(missing.name)
    sys.exit(NOT_INSTALLED)


def peak() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    kept, start, in_step = np.linspace(0, 0.99, VALUES), np.full(VALUES, 0.5), 0.0

    def step(u: Any) -> Any:
        nonlocal in_step
        began = time.perf_counter()
        u = 1 + kept * (u - 1)
        in_step += time.perf_counter() - began
        return u

    before = peak()
    found = fixed_point(step, start, memory=int(sys.argv[1]) * start.nbytes)
    report = {"states": (peak() - before) / start.nbytes, "calls": found.fine_steps}
    report["own"] = (found.seconds - in_step) / found.fine_steps
    print(json.dumps({**report, "error": np.linalg.norm(found.state - 1) / VALUES**0.5}))


if __name__ == "__main__":
    main()
