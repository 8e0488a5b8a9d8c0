"""All that the code knows about the run folders of earlier releases, with a file for each change.

1. `m1_study_identity`: `precise_sd`, and litter among the files, no longer tell studies apart.
2. `m2_runs_before_the_audit`: the first release chose other runs than later ones do.

Neither changed the format, which is still 1. A change of format adds the next number here.
"""
