"""Name the tests that did not run, from the files that `pytest --left-out=FILE` wrote. `make test` ends with this."""

from __future__ import annotations

import json
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path


def _lines_of(tests: Sequence[str]) -> Iterator[str]:
    """A test with several skipped cases gets one line."""
    names = [test.split("[")[0] for test in tests]
    for name in sorted(set(names)):
        yield f"    {name}" + (f" ({names.count(name)} cases)" if names.count(name) > 1 else "")


def summary(paths: Sequence[Path]) -> Iterator[str]:
    records = [json.loads(path.read_text()) for path in paths if path.exists()]
    by_reason = defaultdict(list)
    for record in records:
        for test, reason in record["skipped"].items():
            by_reason[reason].append(test)
    yield f"Skipped tests: {sum(map(len, by_reason.values())) or 'none'}"
    for reason, tests in sorted(by_reason.items()):
        yield f"  {reason}"
        yield from _lines_of(tests)
    if any("../shared" in reason for reason in by_reason):
        yield "docs/development.md says what ../shared holds and how to get the data."
    yield f"Slow tests, left to `make test-slow`: {sum(record['slow'] for record in records)}"
    for path in paths:
        if not path.exists():
            yield f"This list is incomplete: the {path.stem} half did not finish."


if __name__ == "__main__":
    print("", *summary([Path(each) for each in sys.argv[1:]]), sep="\n")
