"""The `cell` command, and what the commands of plugins build on."""
