"""What the readers of other programs' formats share."""
