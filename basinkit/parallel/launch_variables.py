"""What the environment says about a launcher.

Every descendant of a rank inherits its variables, so those of several launchers may be set at once.
"""

import os
from typing import NamedTuple

from basinkit.errors import InputError, Problem

SWITCH = "BASINKIT_MPI"
_SETTINGS = {
    **dict.fromkeys(("on", "1", "true", "yes"), True),
    **dict.fromkeys(("off", "0", "false", "no"), False),
    **dict.fromkeys(("auto", ""), None),
}
# Each launcher's variable for the rank, and for the size if it has one.
_VARIABLES = {
    "OMPI_COMM_WORLD_RANK": "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_RANK": "MV2_COMM_WORLD_SIZE",
    "PMI_ID": "",  # MPICH and Intel MPI with -pmi-port
    "PMI_RANK": "PMI_SIZE",
    "PMIX_RANK": "",
    "PALS_RANKID": "",
    "ALPS_APP_PE": "",
}


class Launch(NamedTuple):
    size: int | None  # not every launcher says
    rank: int

    @property
    def has_peers(self) -> bool:
        """Whether there are sure to be other ranks."""
        return self.rank > 0 or (self.size or 1) > 1

    def __str__(self) -> str:
        return f"rank {self.rank}" + (f" of {self.size}" if self.size else "")


UNKNOWN = Launch(None, 0)  # the first of several ranks, or the only one


def mpi_setting() -> bool | None:
    """Whether the user has turned MPI on or off, or None if it is left to the launcher."""
    text = os.environ.get(SWITCH, "")
    if text.strip().lower() not in _SETTINGS:
        raise InputError(Problem(SWITCH, "", f"expected on, off or auto, found {text!r}"))
    return _SETTINGS[text.strip().lower()]


def claimed_launch() -> Launch | None:
    """The claim that counts. One of a single rank may be inherited, and so hides no other."""
    return min(claims(), key=lambda claim: (not claim.has_peers, claim.size == 1), default=None)


def claims() -> list[Launch]:
    """What each launcher's variables say."""
    found = {
        name: Launch(_number(size), rank)
        for name, size in _VARIABLES.items()
        if (rank := _number(name)) is not None
    }
    step = slurm_step()
    if not found:  # otherwise the step may be that of mpirun's own daemons
        return [step] if step else []
    # Some launchers set a second variable, which then says nothing new.
    if "OMPI_COMM_WORLD_RANK" in found and found.get("PMIX_RANK") == UNKNOWN:
        del found["PMIX_RANK"]
    if "PMIX_RANK" in found and step and _is_slurms_pmix():
        del found["PMIX_RANK"]
        found = found or {"SLURM_PROCID": step}
    if found.get("PMI_RANK") == Launch(1, 0) and found.get("PALS_RANKID") == UNKNOWN:
        del found["PALS_RANKID"]
    return list(found.values())


def slurm_step() -> Launch | None:
    """Not by SLURM_NTASKS, since a batch script that launches nothing has that too."""
    tasks, task = _number("SLURM_STEP_NUM_TASKS"), _number("SLURM_PROCID")
    return None if tasks is None or task is None else Launch(tasks, task)


def _is_slurms_pmix() -> bool:
    return os.environ.get("PMIX_NAMESPACE", "").startswith("slurm.")


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None
