"""Writing a plan as a file for `kubectl apply`, and a re-plan also as a folder of waves."""

import os
from pathlib import Path

from vnfpp.errors import InputError
from vnfpp.io.atomic import staging, write_text
from vnfpp.io.own_files import check_export, check_replaceable
from vnfpp.kubernetes.exports.contents import Contents
from vnfpp.kubernetes.exports.rollout import Rollout
from vnfpp.problem.placement_format import Listing


def write_manifests(rollout: Rollout, placement: Listing, source: str, out: Path, overwrite: bool) -> list[Path]:
    """Returns the files of the waves, if the order of the changes matters. They replace any earlier waves."""
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{out}: manifests are written as YAML. End the name in .yaml.")
    check_export(out, overwrite)
    folder = out.with_name(f"{out.stem}-waves")
    earlier = [folder] if folder.is_file() else sorted(folder.glob("*.yaml"))
    for file in earlier:  # a stranger would be applied with the waves
        check_replaceable(file, ".yaml")
    export = Contents(rollout, placement, source)
    waves = list(export.waves())
    names = [f"{number:0{max(2, len(str(len(waves))))}}.yaml" for number in range(1, len(waves) + 1)]
    with staging(folder) as draft:
        draft.mkdir()
        for name, text in [*zip(names, waves, strict=True), ("final", export.final(len(waves)))]:
            write_text(draft / name, text)
        # The final file goes first and comes last, so waves of another plan never stand beside it.
        for file in [out, *earlier]:
            file.unlink(missing_ok=True)
        if waves:
            folder.mkdir(exist_ok=True)
        elif folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
        for name in names:
            os.replace(draft / name, folder / name)
        os.replace(draft / "final", out)
    return [folder / name for name in names]
