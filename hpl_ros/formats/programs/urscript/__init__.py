"""URScript. A program is followed as far as its constants decide it, and never run."""
