"""What the gateway adds to a line, and what it costs. docs/performance.md has the method."""

import argparse
import contextlib
import resource
from typing import Callable

import cost
import discovery
import limits
import polling
import scale
import sizing
import speed
import watching
from plant import Plant

BARS: dict[Callable[[contextlib.ExitStack], float], tuple[float, float]] = {
    speed.one_client: (0.96, 1.02),
    speed.eight_drives: (0.92, 1.02),
    speed.same_read: (7, 8.2),
    speed.overlap: (5, 8.2),
    speed.dead_drive: (0.88, 1.02),
    speed.dead_motors: (0.85, 1.02),
    speed.sixteen_lines: (0.9, 1.02),
    speed.control_write: (0, 1),
    speed.stop_delay: (0, 1.05),
    sizing.cycle_healthy: (0, 1),
    sizing.cycle_one_dead: (0, 3),
    sizing.cycle_breaker: (0, 10),
    sizing.cycle_scattered: (0, 10),
    sizing.cycle_unknown: (0, 30),
    cost.memory_32: (0, 5),
    cost.memory_1000: (0, 16),
    cost.cpu_growth: (0, 2),
    cost.idle: (0, 0),
    polling.image_scan: (0, 2),
    polling.image_age: (0, 200),
    polling.poll_cpu: (0, 5),
    watching.poll_memory: (0, 16),
    watching.watch_cost: (-1, 1),
    scale.mass_trip: (0, 20),
    scale.mass_shutdown: (0, 0),
    scale.many_drives: (0, 1.5),
    scale.check_largest: (0, 1),
    scale.check_clashes: (0, 1),
    scale.reload_largest: (0, 100),
    limits.refusal_cpu: (0, 1),
    limits.refusal_time: (0, 1),
    limits.refusal_memory: (0, 256),
    limits.input_growth: (0, 12),
    discovery.discover_full: (0, 60),
    discovery.discover_last: (0, 60),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the scenarios to run; all by default")
    parser.add_argument("--page", action="store_true", help="ask as four open status pages do")
    options = parser.parse_args()
    Plant.page_is_open = options.page
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    chosen = [
        scenario for scenario in BARS if scenario.__name__ in (options.names or [scenario.__name__])
    ]
    if len(chosen) < len(options.names):
        parser.error("the scenarios are " + ", ".join(scenario.__name__ for scenario in BARS))
    short = []
    for scenario in chosen:
        with contextlib.ExitStack() as stack:
            figure = scenario(stack)
        lowest, highest = BARS[scenario]
        print(
            f"{scenario.__name__:15}{figure:7.3f}  {scenario.__doc__} ({lowest} to {highest})",
            flush=True,
        )
        if not lowest <= figure <= highest:
            short.append(scenario.__name__)
    print("short: " + ", ".join(short) if short else "every bar holds")
    return bool(short)


if __name__ == "__main__":
    raise SystemExit(main())
