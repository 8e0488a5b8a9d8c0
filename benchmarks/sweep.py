"""Every kind of study on generated factories, held against independent judges.

python benchmarks/sweep.py curve forecast --seeds 0:200     prints the faults, and then a table
python benchmarks/sweep.py optimize --seeds 17 --keep DIR   also writes that case's files
python benchmarks/sweep.py optimize --seeds 17 --shrink --keep DIR   and the smallest that fails
"""

import argparse
import collections
import dataclasses
import functools
import json
import math
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from generated import KINDS, draw_case, study_of, try_case
from generated.files import toml
from generated.shrinking import shrink
from generated.verdicts import Verdict


def seed_range(text):
    first, _, stop = text.partition(":")
    return range(int(first), int(stop or int(first) + 1))


def verdict_of(plant, pair):
    return try_case(draw_case(*pair, plant))


def tell(kind, seed, verdict):
    name = f"{kind} {seed} ({verdict.status}, {verdict.seconds:.0f} s)"
    if verdict.faults:
        print(f"{name} {'WRONG' if verdict.is_wrong else 'off'}: {'; '.join(verdict.faults[:3])}")
    if verdict.is_sound and not verdict.is_confident:
        print(f"{name} is sound, and warns: {' '.join(verdict.warnings)[:300]}")
    sys.stdout.flush()


def held_share(verdicts, name=""):
    """Return the share of intervals that held. Its error goes by studies, which are independent."""
    each = [[holds for own, holds in one.held if own.startswith(name)] for one in verdicts]
    if not (count := sum(map(len, each))):
        return ""
    share = sum(map(sum, each)) / count
    error = math.sqrt(sum((sum(row) - share * len(row)) ** 2 for row in each)) / count
    return f"{100 * share:.1f} ({100 * error:.1f})"


def summarize(kind, verdicts):
    sound, done = (
        [one for one in verdicts if one.is_sound],
        [v for v in verdicts if v.status == "done"],
    )
    warned = sum(not one.is_confident for one in sound)
    print(
        f"{kind}: {len(verdicts)} studies, {sum(one.is_wrong for one in verdicts)} wrong without a "
        f"warning; {warned} of {len(sound)} sound ones warned or did not end `done`; intervals "
        f"held {held_share(done) or '-'}; {sum(v.lots for v in verdicts) / len(verdicts):,.0f} "
        f"lots and {sum(one.seconds for one in verdicts) / len(verdicts):.1f} s each"
    )
    names = sorted({name.split()[0] for one in done for name, _ in one.held})
    print("    " + ", ".join(f"{name} {held_share(done, name)}" for name in names))


def keep(case, folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(toml(study_of(case, folder.resolve())))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=", ".join(KINDS))
    parser.add_argument("--seeds", type=seed_range, default=range(200), help="such as 0:200")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--log", type=Path, help="keeps the verdicts, and resumes from them")
    parser.add_argument("--keep", type=Path, help="a folder for the first seed's files")
    parser.add_argument("--shrink", action="store_true", help="the first seed, if it is off")
    parser.add_argument("--plants", action="store_true", help="with resources, holds and the like")
    given = parser.parse_args()
    if given.keep:
        case = draw_case(given.kinds[0], given.seeds[0], given.plants)
        keep(shrink(case, lambda one: try_case(one).faults) if given.shrink else case, given.keep)
    found = collections.defaultdict(dict)
    for line in given.log.read_text().splitlines() if given.log and given.log.exists() else ():
        kind, seed, fields = json.loads(line)
        found[kind][seed] = Verdict(**fields)
    wanted = [(k, seed) for seed in given.seeds for k in given.kinds if seed not in found[k]]
    with ProcessPoolExecutor(given.workers) as pool:
        each = pool.map if given.workers > 1 else map
        for (kind, seed), verdict in zip(
            wanted, each(functools.partial(verdict_of, given.plants), wanted), strict=True
        ):
            found[kind][seed] = verdict
            tell(kind, seed, verdict)
            if given.log:
                with given.log.open("a") as file:
                    print(json.dumps([kind, seed, dataclasses.asdict(verdict)]), file=file)
    for kind in given.kinds:
        summarize(kind, [found[kind][seed] for seed in given.seeds])


if __name__ == "__main__":
    main()
