"""Where the public records are. They are not part of the project: `docs/public-records.md` says how to get them."""

import os
from pathlib import Path

VARIABLE = "EMGSORT_DATA"


def data_folder(name: str) -> Path:
    """Return one folder of the public records, such as `benchmark`, `clinical` or `arrays`.

    Call this when the records are needed and not on import, so that a script also runs on a folder of one's own.
    """
    remedy = "docs/public-records.md says where to get the records, and how to lay them out."
    if not os.environ.get(VARIABLE):
        raise SystemExit(f"This needs public records. Set {VARIABLE} to the folder that holds {name}/. {remedy}")
    folder = Path(os.environ[VARIABLE]) / name
    if not folder.is_dir():
        raise SystemExit(f"{VARIABLE} is {folder.parent}, which has no folder {name}/. {remedy}")
    return folder
