"""The time loop. Output, progress and checkpoints attach to it as observers."""
