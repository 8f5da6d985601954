"""How many processors a local job may use."""

import os

# What SLURM, PBS, Grid Engine and LSF granted. Not every queue confines a job to its grant.
_GRANTS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)


def usable_cores() -> int:
    import loky  # which knows of affinity and of containers' quotas

    grants = [os.environ.get(name, "") for name in _GRANTS]
    return min([loky.cpu_count(), *(int(n) for n in grants if n.isdecimal() and int(n))])
