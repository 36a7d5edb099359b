"""The experiment grid: its config, and the work behind each stage of the pipeline."""
