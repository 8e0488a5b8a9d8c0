"""Does what the README and the guides say, each in an empty folder: python tests/follow_manual.py

A block that comes after a file's name and a colon is saved as that file. Any other block of sh or
python is run, but for the lines that install: `.ci/run` has done that.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = ("README.md", "docs/tutorial.md", "docs/plugins.md", "docs/rules.md")
BLOCK = re.compile(r"(?:`([\w.-]+\.\w+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def follow(page, folder, leaving_out=("pip install",)):
    steps = 0
    for file, language, text in BLOCK.findall((ROOT / page).read_text()):
        if file:
            Path(folder, file).write_text(text)
        elif language in ("sh", "python"):
            script = "\n".join(x for x in text.splitlines() if not any(map(x.count, leaving_out)))
            program = ["bash", "-ex"] if language == "sh" else [sys.executable]
            subprocess.run([*program, "-c", script], cwd=folder, check=True)
            steps += 1
    assert steps, f"{page} has nothing to run"


if __name__ == "__main__":
    for name in PAGES:
        with tempfile.TemporaryDirectory() as empty:
            follow(name, empty)
