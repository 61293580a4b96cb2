"""The household simulator against the original program: `python benchmarks/household_reference.py`.

Every row of the reference table must lie within four standard errors. The exit status is 1 if one does not.
"""

import sys
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.household_reference import REFERENCE, content, distances_from_original


def main() -> int:
    names = REFERENCE.index.unique("scenario")
    found = pd.concat({name: distances_from_original(name, content(name)) for name in names})
    print("| Scenario | Rows | Largest distance, in standard errors | At |\n|---|---|---|---|")
    for name in names:
        print(f"| `{name}` | {len(found[name])} | {found[name].max():.2f} | `{found[name].idxmax()}` |")
    print(f"\n{(found < 4).sum()} of {len(found)} rows hold.")
    return int((found >= 4).any())


if __name__ == "__main__":
    sys.exit(main())
