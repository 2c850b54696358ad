"""Whether a program's memory and descriptors stay flat through the soak."""

import statistics

from harness.programs import Program

MEMORY_SLACK = 256  # KiB


class Gauge:
    def __init__(self, program: Program, descriptor_slack: int):
        """Made while the program is at rest. The slack is for connections that come and go."""
        self.program, self.descriptor_slack = program, descriptor_slack
        self.at_rest = program.descriptors()
        self.memory: list[int] = []
        self.descriptors: list[int] = []

    def sample(self) -> None:
        self.memory.append(self.program.proc_status("VmRSS"))
        self.descriptors.append(self.program.descriptors())

    def has_closed_all(self) -> bool:
        return self.program.descriptors() <= self.at_rest

    def judge(self, watch_memory: bool) -> list[str]:
        """Prints the median of each fifth of the run, and returns what has grown.

        The history of events takes minutes to fill its memory, so that counts from the third fifth.
        """
        name = self.program.name
        memory, descriptors = fifths(self.memory), fifths(self.descriptors)
        print(f"{name}: resident KiB {memory}; descriptors {descriptors}, and at rest "
              f"{self.at_rest} before and {self.program.descriptors()} after; "
              f"{self.program.cpu_seconds():.1f} s of CPU time")
        checks = {
            f"the memory of {name} has grown":
                watch_memory and memory[-1] > memory[2] + MEMORY_SLACK,
            f"the descriptors of {name} have grown":
                descriptors[-1] > max(descriptors[:2]) + self.descriptor_slack,
        }
        return [problem for problem, holds in checks.items() if holds]


def fifths(samples: list[int]) -> list[int]:
    count = len(samples)
    return [statistics.median_low(samples[part * count // 5:][:max(count // 5, 1)])
            for part in range(5)]
