"""The only code that knows older formats. It extends the readers of the current one; docs/runs.md lists the formats."""
