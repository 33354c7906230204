"""How many unknown boards `profiles probe` drafts rightly. These seeds were not used in developing it."""

import json
from collections import Counter

from tests.support.loopback import confine

SEEDS = range(10_000, 10_500)


def measure():
    confine()
    from tests.bringup.strangers import shortcomings

    results = [shortcomings(seed) for seed in SEEDS]
    wrong = Counter(name for result in results for name in result)
    return {"boards": len(results), "right": results.count([]), "wrong": dict(wrong)}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
