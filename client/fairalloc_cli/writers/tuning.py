"""What a tuned policy reaches, on standard error so that the policy can go to a file."""

from fairalloc import Tuning
from fairalloc_cli.analysis.comparison import gain
from fairalloc_cli.writers.terminal import note
from fairalloc_files.numbers import counted, percent


def note_tuning(tuning: Tuning, objective: str) -> None:
    held_out = counted(tuning.held_out_instances, "resample" if tuning.resampled else "instance")
    note(f"Mean {objective} on {held_out} left out of a search over {tuning.searched_instances:,}:")
    if tuning.policy.score is None:
        note(f"  drf    {tuning.drf_value:.3f}  (no score beat it, so it is the policy)")
    else:
        more = percent(gain(tuning.policy_value, tuning.drf_value))
        note(f"  tuned  {tuning.policy_value:.3f}  ({more} more)")
        note(f"  drf    {tuning.drf_value:.3f}")
    if not tuning.complete:
        note("Warning: time ran out before the search ended, so another run may differ.")
    note("The policy is strategy-proof only if it is fixed before the reports that it serves.")
