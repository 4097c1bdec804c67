"""What `serve` keeps on disk: checkpoints, the journal between them, and the output that must agree with both."""
