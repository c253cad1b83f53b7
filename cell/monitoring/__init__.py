"""The cell's side of monitoring: what it publishes, records and lets others command."""
