"""The `lmm` command: one file a subcommand."""
