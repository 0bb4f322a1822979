"""Every benchmark, one after another, each in a process of its own. Name some to run only those."""

import subprocess
import sys
from pathlib import Path

SCRIPTS = (
    "identify_speed",
    "denoise_speed",
    "denoise_limits",
    "methods",
    "interior_point",
    "interior_point_stalls",
    "frequency",
    "frequency_delay",
    "low_rank_speed",
    "low_rank_accuracy",
    "low_rank_tables",
    "claims_matrices",
    "reduce",
    "reduce_sparse",
    "reduce_positive",
    "claims_reduction",
    "read",
    "misreads",
    "batch",
    "accuracy",
    "field",
    "modes",
    "nonlinear",
)

if __name__ == "__main__":
    failed = []
    for name in sys.argv[1:] or SCRIPTS:
        print(f"\n## {name}", flush=True)
        if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=False).returncode:
            failed.append(name)
    sys.exit(f"Did not finish: {', '.join(failed)}" if failed else 0)
