"""What all commands share: the base class of results, storage, argument checks and warnings."""
