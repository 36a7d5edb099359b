"""The work of the pipeline's jobs: runs, and the numbers behind each question."""
