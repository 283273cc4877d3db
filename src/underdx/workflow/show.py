"""Print files, on any system. Rules run this by its path, with only the standard library."""

import sys
from pathlib import Path

if __name__ == "__main__":
    for name in sys.argv[1:]:
        text = Path(name).read_text(encoding="utf-8")
        sys.stdout.buffer.write(text.encode(sys.stdout.encoding, "backslashreplace"))
